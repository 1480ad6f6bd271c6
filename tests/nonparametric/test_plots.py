import numpy as np
import pandas as pd
import pytest

import bayesrepair as br
from tests.nonparametric.fleets import log, poisson
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
AWKWARD = [r"$\nonsense$", "_spare"]


def marks(ax):
    ax.figure.canvas.draw()
    return {line.get_label(): list(line.get_xdata()) for line in ax.lines}


def test_the_event_plot_marks_every_kind_of_row():
    events = ["start", "failure", "failure", "retired", "caught", "planned", "end"]
    frame = pd.DataFrame({"system": np.repeat(AWKWARD, [4, 3]), "time": [1, 2, 2, 5, 3, 4, 6], "event": events})
    with pytest.warns(br.DataWarning, match="duplicate"):
        data = br.read(frame, unit="days")
    ax = data.plot()
    assert marks(ax) == {
        "Failure": [2, 2],
        "Caught by PM": [3],
        "Planned PM": [4],
        "Several at once": [2],
        "Late entry": [1],
        "Retired": [5],
    }
    assert ax.get_xlabel() == "Age (days)"


@pytest.mark.parametrize(("count", "drawn", "label"), [(3000, 3000, "first"), (9000, 3000, "(1 in 3 drawn)")])
def test_a_large_fleet_has_few_ticks_and_says_what_it_leaves_out(count, drawn, label):
    ax = log([[1]] * count, 2).plot()
    assert len(marks(ax)["Failure"]) == drawn
    assert len(ax.get_yticks()) < 15
    assert ax.get_ylabel().endswith(label)


def test_the_mcf_runs_from_zero_to_the_end_of_the_watch():
    ax = br.mcf(dataset("three_systems")).plot()
    assert ax.lines[0].get_xydata()[[0, -1]].tolist() == [[0, 0], [30, 3]]


def test_groups_keep_their_names():
    estimate = br.mcf(poisson(np.random.default_rng(0), [1] * 12, 5, site=AWKWARD * 6), by="site")
    assert len(marks(estimate.plot())) == len(estimate.plot().get_legend().get_texts()) == 2
    assert any("nonsense" in label for label in marks(estimate.plot_difference()))


def test_a_fleet_without_failures_can_be_drawn():
    data = log([[], []], 5)
    assert marks(data.plot()) == {}
    assert not br.mcf(data).plot().lines[0].get_ydata().any()


def test_random_signs_draws_the_alert_function_on_logarithmic_axes():
    left, right = br.random_signs(dataset("oreda_sojourns")).plot().axes
    assert list(marks(left)) == ["Ended in PM", "Ended in failure"]
    assert (right.get_xscale(), right.get_yscale()) == ("log", "log")
