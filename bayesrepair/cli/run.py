"""From the words typed to an exit status."""

import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from bayesrepair.cli.messages import in_flags, say
from bayesrepair.cli.parser import build_parser, flags_of
from bayesrepair.progress import shown

BAD_INPUT = 2
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # what a shell reports for those signals


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status. Bad input gives 2 and a message."""
    words = [_as_switch(word) for word in (sys.argv[1:] if argv is None else argv)]
    flags: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        say(f"warning: {in_flags(str(message), flags)}")

    # The command owns the process, so it may change how warnings look; they are put back for whoever calls main.
    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            parser, commands = build_parser(words)
            arguments = parser.parse_args(words or ["--help"])
            flags |= flags_of(commands[arguments.command])
            with shown(not arguments.quiet):
                return int(import_module(f"bayesrepair.cli.{arguments.command}").run(arguments) or 0)
        except SystemExit as stop:
            return int(stop.code or 0)
        except BrokenPipeError:
            # Python flushes standard output once more as it exits, and would complain again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _PIPE_CLOSED
        except KeyboardInterrupt:
            say("Interrupted.")
            return _INTERRUPTED
        except MemoryError:
            say("error: There is not enough memory for this. Ask for fewer draws, systems or new units.")
        except (ValueError, OSError) as error:
            say(f"error: {in_flags(str(error), flags)}")
    return BAD_INPUT


def _as_switch(word: str) -> str:
    """``--dayfirst=False`` as ``--no-dayfirst``: messages spell a switch the way Python does."""
    found = re.fullmatch("--([a-z-]+)=(True|False)", word)
    return word if found is None else f"--{'' if found[2] == 'True' else 'no-'}{found[1]}"
