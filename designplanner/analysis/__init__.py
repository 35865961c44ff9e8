"""Estimators, intervals, curves and cross-fitting."""
