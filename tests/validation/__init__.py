"""A check of the public verbs against a world that knows the truth. See docs/validation.md."""
