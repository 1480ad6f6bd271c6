"""Today's code against the first release, turn and turn about in one run."""

import os
import statistics
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks import reading
from benchmarks.harness import ROOT, Row, first_release
from benchmarks.workloads import LOGS, WORK

_SECONDS, _FEWEST, _MOST = 3.0, 3, 15  # for the timed turns of one piece of work


def _timed(worker: subprocess.Popen[str], name: str) -> float:
    assert worker.stdin and worker.stdout
    print(name, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def run() -> list[Row]:
    rows, ratios = [], []
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        for name, (model, params, systems) in LOGS.items():
            model.simulate(params, np.linspace(800, 1200, systems), random_seed=1).write(folder / f"{name}.csv")
        reading.fleet(1_000_000).to_csv(folder / "million.csv", index=False)
        command = [sys.executable, "-P", ROOT / "benchmarks" / "workloads.py", folder]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = [
            stack.enter_context(subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(home)}, **pipes))
            for home in (ROOT, stack.enter_context(first_release()))
        ]
        for name in WORK:
            first = min(_timed(worker, name) for worker in workers)  # compiles, and is not counted
            turns = int(np.clip(_SECONDS / first, _FEWEST, _MOST))
            ours, theirs = np.median([[_timed(worker, name) for worker in workers] for _ in range(turns)], axis=0)
            ratios.append(ours / theirs)
            rows.append(Row(name, f"{ours:.3g} s, {ratios[-1]:.2f} of the first release's time"))
    mean = statistics.geometric_mean(ratios)
    return [*rows, Row("The geometric mean of these", f"{mean:.2f}", "at most 1.1", mean <= 1.1)]
