"""Estimates, intervals, adjustment, curves and cross-fitting."""
