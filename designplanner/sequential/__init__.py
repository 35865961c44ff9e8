"""A running trial: its looks, and the blinded check of its size."""
