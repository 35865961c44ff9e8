"""Rebuilds the reports. Run `make reports`, or one with `python -m reports.NAME`."""
