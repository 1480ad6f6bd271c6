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
