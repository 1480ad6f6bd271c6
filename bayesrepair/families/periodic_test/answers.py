"""The measures of a periodically tested system: in the long run, and over time from new."""

from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesrepair.arguments import positive
from bayesrepair.families.periodic_test.binding import PeriodicTestBinding
from bayesrepair.families.periodic_test.chances import transitions
from bayesrepair.families.periodic_test.long_run import long_run_measures, stationary_laws
from bayesrepair.inference.posterior import Posterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEANINGS = {
    "mtbf_critical": "the time per test that finds a critical state: a failure left unrepaired counts again",
    "critical_rate": "1 / mtbf_critical",
    "unavailability": "the share of time in a critical state",
    "mtbf_new_critical": "the time per entry into a critical state from a working one",
}
_AT_ONCE = 2_000_000  # entries of transition matrices in memory


def measures(fit: Posterior[PeriodicTestBinding], interval: Any) -> xr.Dataset:
    intervals = [positive("interval", each) for each in np.ravel(interval).tolist() or [interval]]
    found = [long_run_measures(fit.binding.chain, fit.thetas, each) for each in intervals]
    down, findings, failures = np.moveaxis(np.array(found), 0, -1)
    with np.errstate(divide="ignore"):
        values = dict(zip(_MEANINGS, (1 / findings, findings, down, 1 / failures), strict=True))
    result = xr.Dataset(
        {name: fit.by_draw(values[name], interval=intervals).assign_attrs(meaning=_MEANINGS[name]) for name in values}
    )
    chain = fit.binding.chain
    laws = np.moveaxis(np.array([stationary_laws(chain, fit.thetas, each) for each in intervals]), 0, -1)
    for (name, verb), law in zip((("found", "find"), ("left", "leave")), laws, strict=True):
        for place, state in enumerate(chain.states):
            meaning = f"the share of tests that {verb} the system {state}"
            result[f"{name}[{state}]"] = fit.by_draw(law[:, place], interval=intervals).assign_attrs(meaning=meaning)
    return result if np.ndim(interval) else result.squeeze("interval", drop=True)


def unavailability(fit: Posterior[PeriodicTestBinding], times: Any, interval: float) -> xr.DataArray:
    interval = positive("interval", interval)
    ages = np.array([positive("Each of times", each, zero=True) for each in np.ravel(times).tolist() or [times]])
    chain, thetas = fit.binding.chain, fit.thetas
    rates = chain.rates(thetas)
    cycle = transitions(rates, np.array([interval]))[:, 0] @ chain.repairs(thetas)
    tests = np.maximum(np.ceil(ages / interval * (1 - 1e-12)) - 1, 0).astype(np.int64)
    values = np.empty((len(thetas), len(ages)))
    left, done = chain.starting(thetas)[:, None], 0
    for count in np.unique(tests):
        left, done = left @ np.linalg.matrix_power(cycle, count - done), count
        within = np.flatnonzero(tests == count)
        for block in np.array_split(within, min(len(within), 1 + len(within) * rates.size // _AT_ONCE)):
            critical = transitions(rates, ages[block] - count * interval)[..., chain.critical].sum(axis=3)
            values[:, block] = np.sum(left * critical, axis=2)
    return fit.by_draw(values, "unavailability", time=ages)


def plot_unavailability(fit: Posterior[PeriodicTestBinding], interval: float, tests: int, ax: "Axes | None") -> "Axes":
    """The chance of being in a critical state from new, which each test cuts back, and its long-run average."""
    from bayesrepair.plotting import style

    if not (isinstance(tests, Integral) and 1 <= tests <= 200):
        raise ValueError(f"tests must be a whole number from 1 to 200, not {tests!r}.")
    within = np.linspace(1e-6, 1, max(4, 160 // tests))
    times = positive("interval", interval) * (np.arange(tests)[:, None] + within).ravel()
    draws = unavailability(fit, times, interval).to_numpy().reshape(-1, len(times))
    ax = style.axes(ax)
    label = "at each age" if fit.known else "at each age: mean and 95% band"
    style.curve(ax, times, draws.mean(axis=0), *np.quantile(draws, [0.025, 0.975], axis=0), label=label)
    average = float(measures(fit, interval)["unavailability"].mean())
    ax.axhline(average, label="long-run average", **style.line_style(1))
    ax.set(xlabel=style.with_unit("Age", fit.binding.data.unit), ylabel="Chance of being in a critical state")
    ax.set(xlim=(0, times[-1]), ylim=(0, 1.2 * ax.get_ylim()[1]))
    style.legend(ax, loc="upper left", ncols=2)
    return ax
