"""The example fleet and its study, which several files of tests share."""

from functools import cache

import bayesrepair as br
from bayesrepair.errors import silence
from tests.support import ROOT

EXAMPLE = ROOT / "docs" / "example"
PRICES = {"cost_failure": 9000, "cost_pm": 3000, "cost_replace": 15_000, "budget": 50_000}


@cache
def pumps():
    with silence():
        return br.read(
            EXAMPLE / "work_orders.csv",
            columns={"system": "Asset", "time": "Date", "event": "Work type", "mechanism": "Part"},
            events={"Corrective": "failure", "Inspection": None},
            assets=EXAMPLE / "assets.csv",
            end="2024-12-31",
        )


@cache
def pump_study():
    return br.analyse(pumps(), random_seed=1, **PRICES)
