"""The public verbs. Each checks its options, reads its input and returns a frozen result."""
