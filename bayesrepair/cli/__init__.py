"""The ``bayesrepair`` command. Nothing heavy is imported until a command needs it."""

from bayesrepair.cli.run import main

__all__ = ["main"]
