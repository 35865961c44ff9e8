"""Second answers, written from the definitions and sharing no code with the package."""
