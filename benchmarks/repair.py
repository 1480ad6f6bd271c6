"""The exponential integral against SciPy's, and how the cost of the filter over hidden repairs grows."""

import numpy as np
import pytensor
import pytensor.tensor as pt
from scipy.special import exp1

import bayesrepair as br
from benchmarks.harness import Row, median_seconds

POINTS = 1_000_000
REPEATS = 100


def _expint_rows() -> list[Row]:
    order, x = pt.dvectors("order", "x")
    value = br.ops.log_expint(order, x)
    with_derivatives = pytensor.function([order, x], [value, *pytensor.grad(value.sum(), [order, x])])
    generator = np.random.default_rng(1)
    orders = generator.uniform(0.05, 5, POINTS)
    spreads = {
        "exponential": generator.exponential(size=POINTS),
        "from 1e-6 to 1e3": 10 ** generator.uniform(-6, 3, POINTS),
    }
    rows = []
    for name, points in spreads.items():
        ours = median_seconds(lambda points=points: with_derivatives(orders, points))
        ratio = ours / median_seconds(lambda points=points: exp1(points))
        work = f"log_expint with both derivatives, a million points, x {name}"
        rows.append(Row(work, f"{ours:.2f} s, {ratio:.1f} times SciPy's exp1", "at most 5 times", ratio <= 5))
    return rows


def _filter_seconds(model: br.BrownProschan | br.ImperfectMaintenance, params: dict[str, float], events: int) -> float:
    """One evaluation of the likelihood and its gradient, on one system."""
    log = model.simulate(params, [8.0 * events], random_seed=1)
    binding = model._bind(log.until(log.frame["time"].iloc[events - 1]))
    thetas = np.repeat(binding.thetas(params), REPEATS, axis=0)
    return median_seconds(lambda: binding.layout.pointwise(thetas, cores=1)) / REPEATS


def _filter_rows() -> list[Row]:
    crew = {"p_caught": 0.5, "p_perfect_pm": 0.3, "p_perfect_repair": 0.3}
    cases = [(br.BrownProschan(), {"p_perfect": 0.3}, shape) for shape in (0.7, 1.0, 2.0)]
    rows = []
    for model, chances, shape in [*cases, (br.ImperfectMaintenance(), crew, 2.0)]:
        short, long = (_filter_seconds(model, {"scale": 1.0, "shape": shape, **chances}, size) for size in (200, 2000))
        rows.append(
            Row(
                f"{type(model).__name__} with its gradient, 200 and 2,000 events, p_perfect 0.3, shape {shape:g}",
                f"{1e3 * short:.2f} ms and {1e3 * long:.2f} ms, {long / short:.0f} times",
                "about linear: at most 20 times, where quadratic is 100",
                long / short <= 20,
            )
        )
    return rows


def run() -> list[Row]:
    return [*_expint_rows(), *_filter_rows()]
