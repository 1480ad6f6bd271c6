"""What every benchmark shares: the row that it reports, its fleet, and how it takes a time."""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import bayesrepair as br

ROOT = Path(__file__).parent.parent


@dataclass(frozen=True)
class Row:
    """One line of the table. ``met`` is None where there is no target."""

    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def median_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median wall time of ``work``, after one call that is not timed."""
    work()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def fleet(systems: int, seed: int = 1) -> br.History:
    """About ten failures a system from the full gamma-frailty model, each watched for a time of its own."""
    model = br.TrendRenewal(renewal="weibull", frailty="gamma")
    params = {"scale": 200, "shape": 1.4, "renewal_shape": 0.8, "frailty_variance": 0.4}
    return model.simulate(params, np.linspace(800, 1200, systems), random_seed=seed)


@contextmanager
def first_release() -> Iterator[Path]:
    """A folder with the first release's package, from git. Put it on PYTHONPATH, and start Python with -P."""
    archive = subprocess.run(["git", "archive", "6603f61", "bayesrepair"], cwd=ROOT, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def in_new_process(*arguments: object, **environment: str) -> dict[str, float]:
    """Run Python with these arguments, and give the JSON that it prints last."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | environment, cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def trial(name: str, *arguments: object, **environment: str) -> dict[str, float]:
    """One of ``benchmarks.trials``, in a new process."""
    return in_new_process("-m", "benchmarks.trials", name, *arguments, **environment)


def medians(run: Callable[[], dict[str, float]], *names: str, repeats: int = 3) -> list[float]:
    results = [run() for _ in range(repeats)]
    return [statistics.median(result[name] for result in results) for name in names]
