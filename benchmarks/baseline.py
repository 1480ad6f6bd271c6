"""Against the same model written by hand in PyMC, with a latent frailty for each system and ``pm.sample``.

That script is not distributed with the project. It is read from ../shared, and these rows are skipped without it.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.harness import ROOT, Row, fleet, in_new_process, medians, trial

SCRIPT = ROOT.parent / "shared" / "baseline.py"


def _theirs(path: Path, **environment: str) -> dict[str, float]:
    result = in_new_process(SCRIPT, path, **environment)
    return {**result, "rate": result["ess"] / result["seconds"]}


def _first_ever(run: Callable[..., dict[str, float]], *arguments: object) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as empty:
        flags = f"base_compiledir={empty}/pytensor"
        return run(
            *arguments, BAYESREPAIR_CACHE=f"{empty}/ours", NUMBA_CACHE_DIR=f"{empty}/numba", PYTENSOR_FLAGS=flags
        )


def run() -> list[Row]:
    if not SCRIPT.exists():
        return [Row("Against the hand-written PyMC model", "skipped: ../shared/baseline.py is absent")]
    with tempfile.TemporaryDirectory() as folder:
        other, small, large = (Path(folder) / f"{name}.csv" for name in ("other", "small", "large"))
        for path, history in ((other, fleet(25, seed=2)), (small, fleet(40)), (large, fleet(1000))):
            history.frame.to_csv(path, index=False)
        _theirs(other), trial("full", other), trial("cube")

        (ours,), (theirs,) = (
            medians(lambda: trial("full", small), "seconds"),
            medians(lambda: _theirs(small), "seconds"),
        )
        measured = f"{ours:.2f} s against {theirs:.1f} s: {ours / theirs:.2f} of the baseline's time"
        rows = [Row("Full model, 400 events, warm", measured, "a third or less", ours <= theirs / 3)]

        (cube,) = medians(lambda: trial("cube"), "seconds")
        measured = f"{cube:.1f} s: {cube / theirs:.2f} of one baseline fit"
        rows.append(Row("The valve seats' cube with LOO, warm", measured, "twice or less", cube <= 2 * theirs))

        (ours,) = medians(lambda: _first_ever(trial, "full", small), "seconds")
        (theirs,) = medians(lambda: _first_ever(_theirs, small), "seconds")
        measured = f"{ours:.1f} s against {theirs:.1f} s: {ours / theirs:.2f} of the baseline's time"
        rows.append(Row("Full model, 400 events, first run ever", measured, "no slower", ours <= theirs))

        seconds, rate = medians(lambda: trial("full", large), "seconds", "rate")
        their_seconds, their_rate = medians(lambda: _theirs(large), "seconds", "rate")
        measured = (
            f"{rate:.0f} effective samples a second ({seconds:.1f} s) against {their_rate:.1f} "
            f"({their_seconds:.0f} s): {rate / their_rate:.0f} times"
        )
        return [*rows, Row("Full model, 10,000 events, warm", measured, "30 times", rate >= 30 * their_rate)]
