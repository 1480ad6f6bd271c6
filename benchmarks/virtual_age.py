"""Kijima II against surpyval, and how the cost of the virtual-age likelihood grows."""

import time
from functools import partial
from typing import Any

import numpy as np
from surpyval.recurrent import GeneralizedRenewal

import bayesrepair as br
from benchmarks.harness import Row, median_seconds

TRUTH = {"scale": 100.0, "shape": 2.5, "repair_effect": 0.4}


def _fleet(systems: int) -> tuple[br.History, dict[str, Any]]:
    """About 20 failures a system, and the same log as surpyval's arguments."""
    data = br.VirtualAge().simulate(TRUTH, [935] * systems, random_seed=1)
    frame = data.frame
    columns = {"x": frame["time"], "i": frame["system"], "c": frame["event"].eq("end").astype(int)}
    return data, {name: column.to_numpy() for name, column in columns.items()} | {"kijima": "ii"}


def _posterior_row(systems: int = 45) -> Row:
    data, theirs = _fleet(systems)
    ours = median_seconds(lambda: br.VirtualAge().fit(data, random_seed=1, progressbar=False))
    began = time.perf_counter()
    GeneralizedRenewal.fit_bayes(**theirs)  # once only: it is slow, and compiles nothing
    ratio = (time.perf_counter() - began) / ours
    work = f"Kijima II posterior, {data.summary()['failures'].sum():,} events"
    return Row(work, f"{ours:.2f} s, {ratio:.0f} times faster than surpyval", "at least 5 times", ratio >= 5)


def _maximum_row() -> Row:
    data, theirs = _fleet(500)
    ours = median_seconds(lambda: br.VirtualAge().mle(data))
    ratio = median_seconds(lambda: GeneralizedRenewal.fit(**theirs)) / ours
    work = f"Kijima II maximum likelihood, {data.summary()['failures'].sum():,} events"
    return Row(work, f"{ours:.2f} s, {ratio:.1f} times faster than surpyval", "faster", ratio > 1)


def _growth_row(repair: str, finite: bool) -> Row:
    """One long history. A finite memory is a tenth of it, so that a sum over the memory would show as a square."""
    each = []
    for end in (45_000, 450_000):
        data = br.VirtualAge().simulate(TRUTH, [end], random_seed=1)
        events = int(data.summary()["failures"].sum())
        known = br.VirtualAge(repair=repair, memory=events // 10 if finite else None).at(TRUTH, data)
        layout, thetas = known._posterior.binding.layout, np.repeat(known._posterior.thetas, 200, axis=0)
        each.append(median_seconds(partial(layout.pointwise, thetas, cores=1)) / len(thetas) / events)
    work = f"Likelihood and gradient of {repair}{' with a long memory' if finite else ''}, 1,000 and 10,000 events"
    measured = f"{each[0] * 1e9:.0f} and {each[1] * 1e9:.0f} ns an event"
    return Row(work, measured, "linear: at most twice the cost an event", each[1] <= 2 * each[0])


def run() -> list[Row]:
    growth = [_growth_row("kijima2", False), _growth_row("ara", True), _growth_row("ari", True)]
    return [_posterior_row(), _maximum_row(), *growth]
