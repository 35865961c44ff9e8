"""Populations, and batches of simulated trials."""
