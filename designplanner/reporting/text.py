"""Keeps users' text harmless. It imports nothing heavy, so the command line can use it."""

import unicodedata


def plain(text: str) -> str:
    """Without control characters, which could steer a terminal or break out of a table."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text)
