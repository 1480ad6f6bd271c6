"""Small logs, written out or simulated without the package's models."""

import numpy as np
import pandas as pd

from bayesrepair.data.history import END, FAILURE, START, assemble


def log(failures, ends, starts=None, unit=None, **by_system):
    """A History from each system's failure times, with columns that hold one value a system."""
    count = len(failures)
    starts = np.zeros(count) if starts is None else np.asarray(starts)
    late = np.flatnonzero(starts)
    owner = np.repeat(np.arange(count), [len(times) for times in failures])
    system = np.r_[owner, np.arange(count), late]
    time = np.r_[np.concatenate(failures), np.broadcast_to(ends, count), starts[late]]
    kind = np.repeat([FAILURE, END, START], [len(owner), count, len(late)])
    extra = pd.DataFrame({name: np.asarray(values)[system] for name, values in by_system.items()}, range(len(system)))
    return assemble(range(count), system, time, kind, extra, unit=unit)


def poisson(rng, rates, ends, starts=None, **by_system):
    low = np.zeros(len(rates)) if starts is None else starts
    ends = np.broadcast_to(ends, len(rates))
    failures = [rng.uniform(a, b, rng.poisson(rate * (b - a))) for rate, a, b in zip(rates, low, ends, strict=True)]
    return log(failures, ends, starts, **by_system)


def within_chance(rejected, size=0.05):
    """Whether a share of rejections is within 3.5 standard errors of the size."""
    return np.all(np.abs(np.mean(rejected, axis=0) - size) < 3.5 * np.sqrt(size * (1 - size) / len(rejected)))


def for_surpyval(history):
    """Its x, i and c. It takes a system without an end row as watched until its last failure."""
    frame = history.frame.query("event in ['failure', 'end']")
    frame = frame[~(frame["event"].eq("end") & frame.duplicated(["system", "time"]))]
    return {
        "x": frame["time"].to_numpy(),
        "i": pd.factorize(frame["system"])[0],
        "c": frame["event"].eq("end").to_numpy(int),
    }


EXTERNAL = ["air_conditioner_fleet", "mmc", "grampus", "halfbeak", "cylinders", "braking_grids", "offroad_engines"]
