import pandas as pd
import pytest

import bayesrepair as br
from bayesrepair.report.subject import usual_horizon


@pytest.mark.parametrize(
    ("unit", "start", "end", "horizon"),
    [
        ("years", 0, 120, 1),
        ("years", 94, 120, 1),
        ("days", 40_000, 44_000, 365),
        ("days", 9000, 9400, 100),
        ("km", 500_000, 580_000, 20_000),
        (None, 0, 760, 200),
    ],
)
def test_the_usual_horizon_follows_the_watch_and_not_the_age(unit, start, end, horizon):
    rows = {"system": 1, "time": [start, (start + end) / 2, end], "event": ["start", "failure", "end"]}
    assert usual_horizon(br.read(pd.DataFrame(rows), unit=unit)) == horizon
