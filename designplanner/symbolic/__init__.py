"""The expectation engine, each design's estimator, and the formulas derived from them.

The numeric layers import only `generated`, which needs no SymPy.
"""
