"""Running a study's fleets on every core, so that a run that is stopped can go on."""

import argparse
import json
import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from bayesrepair.inference.executors import outcomes

type Key = tuple[Any, ...]


def arguments(description: str | None, fleets: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--fleets", type=int, default=fleets, help="fleets a case")
    parser.add_argument("--keep", type=Path, help="a file for each result as it ends, from which a later run goes on")
    return parser


def batch(work: Callable[..., Any], keys: Sequence[Key], keep: Path | None) -> dict[Key, Any]:
    """``work(*key)`` for each key, in their order. Keys and results must be such as JSON can hold."""
    lines = keep.read_text().splitlines() if keep and keep.exists() else []
    found = {tuple(key): value for key, value in map(json.loads, lines)}
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each worker has a core to itself
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as executor:
        for key, outcome in outcomes(work, {key: key for key in keys if key not in found}, executor):
            if outcome.error:
                executor.shutdown(cancel_futures=True)
                raise RuntimeError(f"The study failed at {key}.") from outcome.error
            found[key] = outcome.value
            if keep:
                with keep.open("a") as file:
                    print(json.dumps([key, outcome.value], default=lambda number: number.item()), file=file)
    return {key: found[key] for key in keys}
