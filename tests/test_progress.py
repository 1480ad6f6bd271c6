"""Long work shows its progress in a terminal, unless it is asked not to."""

import sys

import pytest

import bayesrepair as br
from bayesrepair import progress
from tests.cli.running import run

WEAR = {"scale": 100.0, "shape": 3.0, "repair_effect": 0.3, "pm_effect": 0.7}


@pytest.fixture
def bars(monkeypatch, capsys):
    """The bars that would be drawn in a terminal."""
    drawn = []

    class Recorded(progress.tqdm):
        def __init__(self, **options):
            super().__init__(**options)
            drawn.extend([] if self.disable else [self])

    monkeypatch.setattr(progress, "tqdm", Recorded)
    monkeypatch.setitem(sys.modules, "ipykernel", sys.modules.get("ipykernel"))
    return drawn


@pytest.mark.parametrize("policy", ["periodic", "intensity"])
def test_a_search_for_the_best_pm_counts_its_steps(bars, policy):
    fit = br.VirtualAge(pm="kijima2").at(WEAR)
    br.optimal_pm(fit, cost_failure=5.0, cost_pm=1.0, horizon=300, policy=policy)
    assert max(bar.n for bar in bars) > 3


def test_quiet_drops_the_bars_of_a_forecast_too(bars, capsys, tmp_path):
    saved = tmp_path / "fit.nc"
    br.TrendRenewal().fit(br.datasets.load("valve_seats"), random_seed=1, progressbar=False).save(saved)
    assert run(capsys, f"forecast {saved} --horizon 100 --quiet")[0] == 0
    assert not bars
    assert run(capsys, f"forecast {saved} --horizon 100")[0] == 0
    assert bars


@pytest.mark.parametrize("command", ["mcf valve_seats --plot {}.png", "describe valve_seats --write {}.csv"])
def test_every_command_can_be_quiet(capsys, tmp_path, command):
    line = command.format(tmp_path / "out")
    assert run(capsys, line)[2]
    assert run(capsys, f"{line} --quiet")[::2] == (0, "")
