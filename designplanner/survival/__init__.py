"""Censored times, as pseudo-observations and as curves."""
