"""The data, or the saved fit, that a command names."""

import argparse
import inspect
import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesrepair.cli import notation
from bayesrepair.cli.messages import as_flag
from bayesrepair.cli.parser import READER
from bayesrepair.data import datasets
from bayesrepair.data.labels import listing
from bayesrepair.readers.limits import LIMITS
from bayesrepair.readers.reader import read

if TYPE_CHECKING:
    from bayesrepair.model import Model

_NETCDF = b"\x89HDF\r\n\x1a\n"


def reader_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The reader's arguments that were typed."""
    given = {name: value for name in READER if (value := getattr(arguments, name)) is not None}
    if [word.strip().lower() for word in given.get("events", ())] == ["failure"]:
        given["events"] = "failure"
    return {name: notation.pairs(v, as_flag(name)) if isinstance(v, list) else v for name, v in given.items()}


def is_bundled(name: str) -> bool:
    """Whether a name means a bundled set. A file of that name comes first."""
    return name in datasets.names() and not Path(name).is_file()


def is_saved_fit(name: str) -> bool:
    path = Path(name).expanduser()
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return path.suffix == ".nc" or file.read(len(_NETCDF)) == _NETCDF


def read_data(name: str, arguments: argparse.Namespace, model: "Model | None" = None) -> Any:
    """A History, or the table of its own that ``model`` takes."""
    options, reader = reader_options(arguments), getattr(model, "read", read)
    if model is not None and reader is not read:
        options = {key: value for key, value in options.items() if key not in model._options()}
        if strays := [as_flag(key) for key in options if key not in inspect.signature(reader).parameters]:
            raise ValueError(
                f"{type(model).__name__} reads a table of its own, which has no use for {listing(strays)}."
            )
    if is_bundled(name):
        history = datasets.load(name)
        if reader is not read:
            raise ValueError(f"{name} is a log of failures, and {type(model).__name__} reads a table of its own.")
        if options.get("unit", history.unit) != history.unit and history.unit:
            raise ValueError(f"{name} is in {history.unit}, and --unit only names a unit: it converts no ages.")
        return read(history, **options) if options else history
    if is_saved_fit(name):
        raise ValueError(f"{name} looks like a saved fit, and this command takes a log. Use describe or forecast.")
    if name == "-":
        # A pipe cannot be read twice. One byte over the limit is enough for the reader to refuse it.
        source = io.BytesIO(sys.stdin.buffer.read(LIMITS["bytes"] + 1))
        source.name = "standard input"
        return reader(source, **options)
    if not (name and Path(name).expanduser().exists()):
        raise ValueError(f"There is no file {name!r}, and no such bundled set. Those are {listing(datasets.names())}.")
    return reader(name, **options)
