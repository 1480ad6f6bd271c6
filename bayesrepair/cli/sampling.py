"""How a command samples: its seed, its settings and its workers."""

import argparse
import multiprocessing
import os
import secrets
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any


def settle_seed(arguments: argparse.Namespace) -> int:
    """The seed that was typed, or a new one. It is reported, so that any run can be repeated."""
    if arguments.seed is None:
        arguments.seed = secrets.randbelow(1_000_000)
    return arguments.seed


def settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of ``fit``."""
    names = ("draws", "tune", "chains", "cores", "target_accept")
    typed = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    return typed | {"random_seed": settle_seed(arguments), "progressbar": not arguments.quiet}


@contextmanager
def workers(arguments: argparse.Namespace) -> Iterator[Executor | None]:
    """The pool that ``--workers`` asks for, of no more processes than there are cores; None for one."""
    if arguments.workers == 1:
        yield None
        return
    # A forked child would inherit the locks of threads that it does not have.
    pool = ProcessPoolExecutor(min(arguments.workers, os.cpu_count() or 1), multiprocessing.get_context("spawn"))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
