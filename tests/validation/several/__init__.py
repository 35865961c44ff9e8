"""The validation of trials that name their treatments. They have a world of their own."""
