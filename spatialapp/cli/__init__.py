"""The command line."""

from spatialapp.cli.commands import main

__all__ = ["main"]
