"""The likelihood against a sum over days, its kernel against its plain form, and the PyMC graph against both."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytensor.compile import Mode
from scipy import integrate, special, stats

import bayesrepair as br
from bayesrepair.data.history import FAILURE
from bayesrepair.data.observed import observed
from bayesrepair.families.fleet import level, modes, prior, simulator
from bayesrepair.families.fleet.likelihood import evaluated
from bayesrepair.families.fleet.periods import PERIODS, Grid, Periods
from bayesrepair.families.fleet.shapes import Shapes
from calibration.dated_fleets import UTILITY
from tests.families.fleet.fleets import AWKWARD, awkward, some_draws, utility

PLAIN = Mode("py", "fast_compile")
LOGS = {
    "exact": {},
    "by month": {"rounded": "month"},
    "by quarter": {"rounded": "quarter"},
    "by week": {"rounded": "week"},
}


def daily_rates(binding, values):
    """Systems by days since 1970, read off the model's equation. Every edge of this log is a midnight."""
    plane, data = binding.plane, binding.data
    shapes, own = Shapes(plane, binding.draws(binding.thetas(values))), {key: each[0] for key, each in values.items()}
    days = np.arange(plane.start, plane.stop)
    dates, frame, seen = pd.to_datetime(days, unit="D"), data.frame, observed(data)
    half_years = 2 * dates.year.to_numpy() + (dates.month.to_numpy() > 6)
    of_date = own["calendar"][half_years - half_years[0]] + shapes.season()[dates.month - 1, 0]
    of_date += own["change[2016-08-20]"] * (dates >= "2016-08-20")
    depths, rates = frame.groupby("system")["depth"].first(), []
    for position, (label, rows) in enumerate(frame.groupby("system", sort=False)):
        logs = of_date - np.log(own["scale"]) + own["coef[depth]"] * (depths[label] - depths.mean())
        logs += own["category_effect"][["north", "south", "west"].index(rows["site"].dropna().iloc[0])]
        installed, ages = data.installed[label], days + 0.5 - seen.installed[position]
        if seen.age_known[position]:
            steps = np.maximum(half_years - 2 * installed.year - (installed.month > 6), 0)
            logs += shapes.age(plane.cell_ages(steps))[:, 0]
            logs += shapes.vintage(plane.cohort_dates(plane.periods.holding(seen.installed[[position]])))[0, 0]
        else:
            logs += own["unknown_age"]
        read = rows.dropna(subset="hours")
        hours = read["hours"].to_numpy()[np.searchsorted(read["time"], ages) - 1]
        rates.append(np.exp(logs) * hours * (seen.stretches.holding(np.full(len(ages), position), ages) >= 0))
    return days, np.array(rates)


@pytest.mark.parametrize("options", LOGS.values(), ids=LOGS)
def test_the_likelihood_is_that_of_the_equation_with_the_frailty_integrated_by_quadrature(options):
    binding = AWKWARD._bind(awkward(**options))
    values, seen = some_draws(binding, 1), observed(binding.data)
    (days, rates), events, variance = (
        daily_rates(binding, values),
        seen.events.of(FAILURE),
        values["frailty_variance"][0],
    )
    expected = np.zeros(len(rates))
    steps = pd.DataFrame({"system": events.system, "lower": events.lower, "upper": events.upper, "count": events.count})
    for (system, lower, upper), count in steps.groupby(["system", "lower", "upper"])["count"].sum().items():
        ages = days + 0.5 - seen.installed[system]
        inside = np.abs(ages - upper) < 0.5 if lower == upper else (ages > lower) & (ages < upper)
        expected[system] += count * np.log(rates[system, inside].sum()) - special.gammaln(count + 1) * (lower < upper)
    for system, (count, total) in enumerate(zip(binding.observed, rates.sum(axis=1), strict=True)):
        law = stats.gamma(1 / variance, scale=variance)
        frailties = np.geomspace(1e-8, 200, 4001)
        expected[system] += np.log(
            integrate.simpson(frailties**count * np.exp(-frailties * total) * law.pdf(frailties), x=frailties)
        )
    assert binding.layout.pointwise(binding.thetas(values))[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("variance", [0.0, 1e-7, 0.6])
@pytest.mark.parametrize("case", [*LOGS, "utility"])
def test_the_samplers_kernel_has_that_likelihood_and_its_gradient(case, variance):
    binding = UTILITY._bind(utility()) if case == "utility" else AWKWARD._bind(awkward(**LOGS[case]))
    thetas = binding.thetas(some_draws(binding, 1) | {"frailty_variance": np.array([variance])})
    point, layout = binding.draws(thetas).points[:, 0], binding.likelihood
    value, gradient = evaluated(layout.pooled, point, variance)
    assert value + layout.constants.sum() == pytest.approx(binding.layout.pointwise(thetas).sum(), abs=1e-4)
    if variance != 1e-7:
        ends = [
            [evaluated(layout.pooled, point + side * step, variance)[0] for step in 1e-5 * np.eye(len(point))]
            for side in (1, -1)
        ]
        assert gradient == pytest.approx(np.subtract(*ends) / 2e-5, rel=1e-5, abs=1e-4)


def test_a_constant_rate_has_the_likelihood_of_trend_renewal():
    plain, params = br.FleetModel("constant", False, False, False), {"scale": 300.0, "frailty_variance": 0.4}
    for data in (awkward(), awkward(rounded="month")):
        theirs = br.TrendRenewal("constant", frailty="gamma").loglik(data, params)
        assert plain.loglik(data, params).to_numpy() == pytest.approx(theirs.to_numpy(), abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"rounded": "quarter"}])
def test_the_pymc_graph_has_the_same_likelihood_and_prior(options):
    model = br.FleetModel(**AWKWARD._options() | {"mechanisms": True})
    binding, graph = model._bind(awkward(**options)), model.build(awkward(**options))
    names = [*binding.labels, *binding.latent]
    draw = pm.draw([*graph.free_RVs, *(graph[name] for name in names)], random_seed=2, mode=PLAIN)
    free, own = (
        dict(zip(graph.free_RVs, draw, strict=False)),
        dict(zip(names, draw[len(graph.free_RVs) :], strict=True)),
    )
    values = {name: own[name][None] for name in binding.latent}
    values |= {
        p.key: np.atleast_1d(own[p.name][binding.labels[p.name].index(p.label)] if p.label else own[p.name])
        for p in binding.parameters
    }
    terms = [
        pm.logp(each, graph.rvs_to_values[each]).eval(free, mode=PLAIN, on_unused_input="ignore")
        for each in graph.observed_RVs
    ]
    thetas = binding.thetas(values)
    assert terms[1] == pytest.approx(binding.layout.pointwise(thetas)[0], rel=1e-8)

    counts = modes.tallied(binding.plane)[1]
    orderings = special.gammaln(counts.sum(axis=1) + 1).sum() - special.gammaln(counts + 1).sum()
    of_modes = evaluated(modes.likelihood(binding.plane), binding.draws(thetas).modes[:, 0], 0.0)[0]
    assert terms[0].sum() == pytest.approx(of_modes + orderings)

    raw = {
        each.name: pm.logp(each, value).eval(mode=PLAIN).sum() for each, value in free.items() if "_raw" in each.name
    }
    ours, periods, years = prior.log_density(binding.plane, values), binding.plane.grid.size, 0.5
    first = np.log(level.start_variance(own["persistence"] ** years, periods)) / 2
    of_level = raw["first_level_raw"] + raw["level_steps_raw"] - periods * np.log(own["drift_sd"] * years**0.5) - first
    assert ours["calendar_level"] == pytest.approx(of_level)
    assert ours["calendar"] == pytest.approx(raw["period_luck_raw"] - periods * np.log(own["period_sd"]))
    assert ours["age_bends"] == pytest.approx(raw["age_bends_raw"] - 12 * np.log(own["age_sd"]))


@given(st.floats(0, 1), st.floats(0.01, 2), st.floats(0, 2), st.lists(st.booleans(), min_size=3, max_size=20))
def test_the_calendars_precision_and_filter_are_those_of_its_covariance(kept, step, noise, jumps):
    size = len(jumps)
    steps, precision, room = np.empty(size), np.empty((size, size)), np.empty((2, size))
    level.step_variances(kept, step, np.array(jumps), steps)
    carried = np.tril(kept ** np.abs(np.subtract.outer(np.arange(size), np.arange(size))))
    covariance = carried * steps @ carried.T + noise * np.eye(size)
    log_determinant = level.calendar_precision(kept, steps, noise, precision, room)
    assert precision @ covariance == pytest.approx(np.eye(size), abs=1e-8)
    assert log_determinant == pytest.approx(-np.linalg.slogdet(covariance)[1])
    calendar, drawn = np.sin(np.arange(size)), np.empty(size)
    density = stats.multivariate_normal(cov=covariance).logpdf(calendar) + size * np.log(2 * np.pi) / 2
    assert level.filtered(calendar, kept, steps, noise, room) == pytest.approx(density)
    level.draw_level(kept, steps, room, np.zeros(size), drawn)
    assert drawn == pytest.approx(calendar - noise * precision @ calendar, abs=1e-8)


@given(st.sampled_from(list(PERIODS)), st.floats(-30_000, 30_000), st.floats(0.5, 900), st.booleans())
def test_a_grid_covers_its_span_with_whole_periods(name, start, length, by_month):
    periods = Periods.named(name)
    grid = Grid(periods, start, start + length, by_month=by_month)
    assert grid.edges[0] <= start < grid.edges[1]
    assert grid.edges[-2] < start + length <= grid.edges[-1] + 1e-6
    assert (periods.holding(grid.cuts[:-1]) == grid.first + grid.period).all()


def test_the_simulator_fails_at_the_rate_of_the_likelihood():
    binding = AWKWARD._bind(awkward())
    values = some_draws(binding, 1) | {"frailty_variance": np.zeros(1), "scale": np.array([0.5])}
    days, rates = daily_rates(binding, values)
    system, ages = next(simulator.failures(binding, binding.thetas(values), np.random.default_rng(1)))
    day = (binding.plane.dates(system, ages) - days[0]).astype(int)
    assert (rates[system, day] > 0).all()
    bins = np.arange(len(days)) // 45
    means = np.array([np.bincount(bins, row) for row in rates])
    counts = np.histogram2d(system, bins[day], [np.arange(size + 1) for size in means.shape])[0]
    used = means > 5
    assert stats.chi2.sf(((counts - means)[used] ** 2 / means[used]).sum(), used.sum()) > 1e-3
