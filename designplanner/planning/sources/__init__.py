"""What a plan is made from: a pilot, or baseline data."""
