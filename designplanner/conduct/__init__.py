"""Holds a trial, or a roster, against its plan: one list of checks."""
