"""The command line: parse, call, render. Nothing numerical is imported until a command runs."""

from designplanner.cli.commands import main

__all__ = ["main"]
