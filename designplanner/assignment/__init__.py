"""Lists and schedules, and the check that a trial kept to its own."""
