"""What goes to standard error, in the command line's own terms."""

import ast
import re
import shlex
import sys
from collections.abc import Collection

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# A call such as TrendRenewal(trend='power') is matched first, so that its arguments are left as they are.
_KEYWORD = re.compile(r"\w+\([^()]*\)|(?<![\w'\"-])(?P<name>[a-z_]+)=(?P<value>\{[^{}]*\})?")


def harmless(text: str) -> str:
    """Text in which a label from a file cannot give orders to the terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def show(text: str) -> None:
    """A result on standard output, whatever that can encode."""
    encoding = sys.stdout.encoding or "utf-8"
    print(harmless(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def say(message: str) -> None:
    """One line on standard error."""
    print(harmless(" ".join(message.splitlines())), file=sys.stderr, flush=True)


def as_flag(name: str) -> str:
    """The flag for an argument of the library."""
    return f"--{name.replace('_', '-')}"


def in_flags(message: str, flags: Collection[str]) -> str:
    """A message from the library, with ``end=`` turned into ``--end=`` wherever the command has such a flag."""

    def translated(found: re.Match[str]) -> str:
        flag = as_flag(found["name"] or "")
        if flag not in flags:
            return found[0]
        pairs = _pairs(found["value"]) if found["value"] else [""]
        return " ".join(f"{flag}={pair}" for pair in pairs)

    return _KEYWORD.sub(translated, message)


def _pairs(text: str) -> list[str]:
    """The entries of a dict as the KEY=VALUE words that a shell takes."""
    try:
        node = ast.parse(text, mode="eval").body
    except SyntaxError:
        node = None
    if not isinstance(node, ast.Dict) or not node.keys:
        return [shlex.quote(text)]

    def word(part: ast.expr | None) -> str:
        if isinstance(part, ast.Constant) and isinstance(part.value, str):
            return part.value
        return "" if part is None else ast.unparse(part)

    return [shlex.quote(f"{word(key)}={word(value)}") for key, value in zip(node.keys, node.values, strict=True)]
