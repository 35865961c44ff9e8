"""Power, sample size, allocation and assurance."""
