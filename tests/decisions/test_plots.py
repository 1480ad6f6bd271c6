import numpy as np
import pytest

import bayesrepair as br
from bayesrepair.data.history import arrays, assemble

MODEL, PARAMS = br.TrendRenewal(frailty="gamma"), {"scale": 60, "shape": 1.3, "frailty_variance": 0.5}


@pytest.mark.parametrize("size", [3, 3000])
def test_plots_have_labelled_axes_and_keep_users_text(size):
    rows = arrays(MODEL.simulate(PARAMS, [200] * size, random_seed=1))
    labels = [rf"$\nope_{n}$ <b>" for n in range(size)]
    data = assemble(labels, rows.system, rows.time, rows.kind, unit="days")
    fit = MODEL.fit(data, draws=400, chains=2, random_seed=1)
    over_age = [fit.intensity(labels[0]), fit.residuals(), fit.check(replicates=200), fit.prior_check()]
    others = [fit.forecast(50), fit.backtest(), fit.sensitivity()]
    plots = [fit.plot_expected_failures(), fit.plot_rocof(), *(each.plot() for each in over_age + others)]
    for position, plot in enumerate(plots):
        figure = plot.figure
        figure.canvas.draw()
        assert all(ax.get_xlabel() and ax.get_ylabel() and len(ax.get_yticks()) <= 20 for ax in figure.axes)
        assert position >= 6 or any("(days)" in ax.get_xlabel() for ax in figure.axes)
    for result in over_age + others:
        assert "<b>" not in result._repr_html_()


@pytest.mark.parametrize(
    ("model", "more", "starts", "tolerance"),
    [
        (br.TrendRenewal(covariates=["load"]), {}, [0, 0, 100, 100], 1e-9),
        (br.VirtualAge(covariates=["load"]), {"repair_effect": 0}, None, 0.02),
    ],
)
def test_the_curve_over_the_log_is_for_those_at_risk_at_each_age(model, more, starts, tolerance):
    params = {"scale": 50, "shape": 2, "coef": {"load": 1.0}} | more
    loads, ends = np.array([0.0, 0.5, 2.0, 3.0]), np.array([150, 300, 300, 200])
    data = model.simulate(params, ends, starts=starts, covariates={"load": loads}, random_seed=1)
    known, edges = model.at(params, data), np.array([0, 100, 150, 200, 300])
    at_risk = (np.array(starts or 0) <= edges[:-1, None]) & (edges[1:, None] <= ends)
    expected = np.cumsum(np.diff((edges / 50) ** 2) * (at_risk @ np.exp(loads)) / at_risk.sum(axis=1))
    np.testing.assert_allclose(known.plot_expected_failures(edges[1:]).lines[-1].get_ydata(), expected, tolerance)
    whole_fleet = known.expected_failures([300]).item()
    assert whole_fleet == pytest.approx(36 * np.exp(loads).mean(), rel=tolerance)
