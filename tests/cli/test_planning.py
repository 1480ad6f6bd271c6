import pandas as pd
import pytest

import bayesrepair as br
from tests.cli.running import run, run_json
from tests.decisions.history_cases import WEAR

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
FORECAST = "forecast fit.nc --horizon '2 months' --seed 2"


@pytest.fixture
def fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = {"site": list("nnss"), "price": [90, 200, 150, 120]}
    log = br.TrendRenewal().simulate(WEAR, [100, 200, 300, 150], covariates=columns, random_seed=1).frame
    log["cost"] = (log["time"] % 7 * 10).where(log["event"] == "failure")
    known = br.TrendRenewal().at(WEAR, br.read(log, unit="days"))
    known.save("fit.nc")
    return known


def test_the_plan_is_what_python_gives(fit, capsys):
    flags = "--every week --by site --lead-time '2 weeks' --level 0.8 --cost-replace price --budget 300 --discount 0.1"
    found = run_json(capsys, f"{FORECAST} {flags} --priorities list.csv --plot plan.png")
    forecast = fit.forecast("2 months", every="week", by="site", random_seed=2)
    assert (found["spares"], found["budget"]) == (forecast.spares(0.95, 14), forecast.budget(0.8))
    assert [row["upper"] for row in found["timeline"]] == forecast.table(0.8, of="timeline")["upper"].tolist()
    assert {row["group"]: row["spares"] for row in found["groups"]} == forecast.spares_by(0.95, 14).to_dict()
    table = fit.priorities("2 months", cost_replace="price", budget=300, discount=0.1, random_seed=2).table
    assert [row["saving"] for row in found["priorities"]["table"]] == table["saving"].tolist()
    assert pd.read_csv("list.csv")["replace"].tolist() == table["replace"].tolist()
    status, out, _ = run(capsys, f"{FORECAST} {flags}")
    assert status == 0 and "p_pays" in out and "By site" in out and "By step" in out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--budget 100", "--cost-replace"),
        ("--priorities list.doc", "must end in"),
        ("--priorities fit.nc", "would overwrite"),
        ("--cost-failure 5 --new-units 2", "--replacement"),
        ("--cost-failure 1,000", "without separators"),
        ("--by plant", "names no column"),
        ("--lead-time 900", "no order would arrive"),
    ],
)
def test_bad_flags_are_refused(fit, capsys, flags, words):
    status, _, err = run(capsys, f"{FORECAST} {flags}")
    assert status and words in err
