"""Results on standard output, and the files that a command writes."""

import argparse
import json
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.cli.messages import as_flag, say, show
from bayesrepair.data.atomic import replacing

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_WRITTEN = ("save", "report", "plot", "write", "priorities")
_TABLES = (".csv", ".tsv", ".xlsx", ".parquet")
_FOR_THE_REPORT = ("horizon", "planned", "cost_failure", "cost_pm")


def check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse a file that could not be written, or that is an input, before any long work."""
    sources = [*np.atleast_1d(arguments.data), getattr(arguments, "assets", None)]
    taken = {Path(name).expanduser().resolve(): "an input" for name in sources if name}
    for flag in _WRITTEN:
        if (name := getattr(arguments, flag, None)) is None:
            continue
        path = Path(name).expanduser().resolve()
        if path in taken:
            raise ValueError(f"--{flag} {name} would overwrite {taken[path]}. Give it a name of its own.")
        if path.is_dir():
            raise ValueError(f"--{flag} takes the name of a file, and {name or '.'} is a folder.")
        if not path.parent.is_dir():
            raise ValueError(f"--{flag} {name}: there is no folder {Path(name).parent}.")
        if not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise ValueError(f"--{flag} {name}: there is no permission to write it.")
        if (endings := {"plot": _PICTURES, "priorities": _TABLES}.get(flag)) and path.suffix.lower() not in endings:
            raise ValueError(f"--{flag} {name}: the name must end in one of {', '.join(endings)}.")
        taken[path] = f"the file of --{flag}"
    if (folder := getattr(arguments, "folder", None)) and Path(folder).expanduser().is_file():
        raise ValueError(f"--folder takes a folder, and {folder} is a file.")
    if hasattr(arguments, "report"):
        own = _FOR_THE_REPORT[getattr(arguments, "by", None) == "backtest" :]
        own = {"forecast": ("cost_pm",), "analyse": ()}.get(arguments.command, own)
        if not arguments.report and (idle := [key for key in own if getattr(arguments, key) is not None]):
            raise ValueError(f"{as_flag(idle[0])} is for the report. Add --report FILE, or leave it out.")
        if arguments.cost_pm is not None and not isinstance(arguments.cost_failure, float):
            raise ValueError("Advice on PM needs both --cost-failure and --cost-pm, as numbers.")


@contextmanager
def printing(arguments: argparse.Namespace, text: Callable[[], str], record: Callable[[], Any]) -> Iterator[None]:
    """Print the result after a block that writes files: a closed pipe then loses no file, and a full disk no result."""
    try:
        yield
    finally:
        show(json.dumps(_strict(record()), indent=2, allow_nan=False) if arguments.json else text())


def records(table: pd.DataFrame, *index: str) -> list[dict[Any, Any]]:
    """A table's rows for JSON, with its index under these names."""
    table = pd.DataFrame(table)
    return (table.rename_axis(list(index)).reset_index() if index else table).to_dict("records")


def progress(arguments: argparse.Namespace, message: str) -> None:
    if not arguments.quiet:
        say(message)


def save_plot(arguments: argparse.Namespace, draw: Callable[[], Any]) -> None:
    """Save what ``draw`` makes, if ``--plot`` was given."""
    if arguments.plot:
        _no_windows()
        from bayesrepair.plotting.export import image

        content = image(draw, Path(arguments.plot).suffix[1:].lower())
        with replacing(arguments.plot) as file:
            file.write(content)
        progress(arguments, f"Saved the picture as {arguments.plot}.")


def save_report(
    arguments: argparse.Namespace, subject: Any, asked: Sequence[str] = _FOR_THE_REPORT, **options: Any
) -> None:
    """Write the report, if ``--report`` was given, with the flags ``asked`` as its options."""
    if arguments.report:
        _no_windows()
        from bayesrepair.report.page import write_report

        given = {key: getattr(arguments, key) for key in asked}
        if isinstance(given.get("cost_failure"), str):  # a column, which only the list of priorities takes
            given["cost_failure"] = None
        shown = not arguments.quiet
        write_report(subject, arguments.report, random_seed=arguments.seed, progressbar=shown, **given, **options)
        progress(arguments, f"Wrote the report to {arguments.report}.")


def _no_windows() -> None:
    if "matplotlib" not in sys.modules:
        os.environ["MPLBACKEND"] = "agg"


def _strict(value: Any) -> Any:
    """A value that any JSON parser reads: what is not a finite number becomes null."""
    if isinstance(value, Mapping):
        return {str(key): _strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [_strict(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else None if pd.isna(value) else str(value)
