"""Power, sample size, allocation, assurance and assignment lists."""
