"""Running many independent tasks, here or on any ``concurrent.futures.Executor``, with the same results."""

import hashlib
from collections.abc import Callable, Generator, Hashable, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, as_completed
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrepair.errors import silence
from bayesrepair.progress import progress


@dataclass(frozen=True)
class Outcome:
    """What a task gave or raised, and the package's warnings, by message and category, that it would have shown."""

    value: Any = None
    error: BaseException | None = None
    warnings: tuple[tuple[str, type[Warning]], ...] = ()


def root_seed(random_seed: int | np.random.Generator | None) -> int:
    """One number from which ``seed_for`` makes the seeds of all tasks."""
    return int(np.random.default_rng(random_seed).integers(2**63))


def seed_for(root: int, *name: object) -> int:
    """A task's own seed. It depends on the task's name, and not on its place among the others."""
    return int.from_bytes(hashlib.sha256(ascii([root, *map(str, name)]).encode()).digest()[:8])


def outcomes[K: Hashable](
    work: Callable[..., Any],
    tasks: Mapping[K, tuple[Any, ...]],
    executor: Executor | None = None,
    *,
    description: str = "Fitting",
    progressbar: bool = True,
) -> Generator[tuple[K, Outcome]]:
    """Each task's key and outcome, as it ends. A task that fails, or whose worker is lost, does not stop the rest.

    Args:
        work: A module's own function, so that other processes can find it.
        tasks: The arguments of each call, by key.
        executor: Where to run them. None runs them here, in turn.
        description: The text of the progress bar.
        progressbar: Whether long work shows one.
    """
    executor = checked_executor(executor)
    with progress(description, len(tasks), show=progressbar) as bar:
        if executor is None:
            for key, arguments in tasks.items():
                yield key, _attempt(work, arguments)
                bar.update()
            return
        waiting: dict[Future[Outcome], K] = {}
        try:
            for key, arguments in tasks.items():
                try:
                    waiting[executor.submit(_attempt, work, arguments)] = key
                except BrokenExecutor as error:
                    yield key, Outcome(error=error)
            for future in as_completed(waiting):
                try:
                    outcome = future.result()
                except (Exception, CancelledError) as error:
                    outcome = Outcome(error=error)
                yield waiting.pop(future), outcome
                bar.update()
        finally:
            for future in waiting:
                future.cancel()


def results[K: Hashable](
    work: Callable[..., Any], tasks: Mapping[K, tuple[Any, ...]], executor: Executor | None = None, **bar: Any
) -> dict[K, Any]:
    """What each task gave, in the order of ``tasks``. The first to fail raises its error, and the rest are dropped."""
    found = {}
    with closing(outcomes(work, tasks, executor, **bar)) as ended:
        for key, outcome in ended:
            if outcome.error is not None:
                raise outcome.error
            found[key] = outcome.value
    return {key: found[key] for key in tasks}


def checked_executor(executor: Any) -> Executor | None:
    """The executor itself, or that of a Dask client."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor, such as ThreadPoolExecutor(4), not {executor!r}."
        )
    return executor


def _attempt(work: Callable[..., Any], arguments: tuple[Any, ...]) -> Outcome:
    # A warning in another process would be lost, so none is shown from any task: the caller is handed them all.
    with silence() as dropped:
        try:
            return Outcome(work(*arguments), None, tuple(dropped))
        except Exception as error:
            return Outcome(None, error, tuple(dropped))
