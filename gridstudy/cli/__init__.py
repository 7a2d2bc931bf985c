"""The command line: its flags, what they do, and what it prints."""

from gridstudy.cli.flags import main

__all__ = ["main"]
