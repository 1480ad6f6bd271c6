"""What the reader keeps of the time before entry."""

import numpy as np
import pandas as pd
import pytest

import bayesrepair as br
from bayesrepair.data.earlier import earlier

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")
NAN = np.nan
ROWS = (
    "A,10,failure A,30,failure A,35,planned A,70,failure A,100,end B,60,failure B,100,end "
    "C,20,failure C,25,paused C,40,resumed C,100,end"
)


def table(rows=ROWS):
    return pd.DataFrame([row.split(",") for row in rows.split()], columns=["system", "time", "event"])


@pytest.mark.parametrize(
    ("how", "failure", "pm"),
    [("last", [30, NAN, NAN], [35, NAN, NAN]), ("complete", [30, 0, NAN], [35, NAN, NAN]), ("drop", NAN, NAN)],
)
def test_the_last_events_before_start_are_kept_unless_a_gap_follows(how, failure, pm):
    data = br.read(table(), start=50, earlier=how)
    np.testing.assert_array_equal(earlier(data).failure, failure)
    np.testing.assert_array_equal(earlier(data).pm, pm)
    assert data.summary()["failures"].tolist() == [1, 1, 0]


def test_they_survive_subsets_files_and_a_later_start(tmp_path):
    data = br.read(table(), start=50, earlier="complete")
    data.write(tmp_path / "log.csv")
    assert br.read(tmp_path / "log.csv") == data
    assert earlier(data.until(65).select(["A", "B"])).failure.tolist() == [30, 0]
    np.testing.assert_array_equal(earlier(br.read(data, start=65)).failure, [30, 60, NAN])


def test_a_life_that_entered_late_had_not_failed():
    lives = pd.DataFrame({"entry": [0, 5, 8], "time": [7, 9, 12], "event": ["failure", "end", "failure"]})
    data = br.read(lives, times="lifetimes", columns={"start": "entry"})
    np.testing.assert_array_equal(earlier(data).failure, [NAN, 0, 0])


def test_one_mechanism_does_not_inherit_the_last_failure_of_another():
    data = br.read(table().assign(mechanism=lambda rows: np.where(rows.event == "failure", "leak", None)), start=50)
    assert np.isnan(earlier(data.only("leak")).failure).all()


def test_a_register_may_state_it_and_an_impossible_age_is_refused():
    log, assets = table("A,70,failure"), pd.DataFrame({"system": ["A", "B"], "last_failure_age": [45, NAN]})
    np.testing.assert_array_equal(earlier(br.read(log, assets=assets, start=50, end=100)).failure, [45, NAN])
    with pytest.raises(br.DataError, match="last_failure_age = 45.*entry at 40"):
        earlier(br.read(log, assets=assets, start=40, end=100))


def test_rounded_times_give_no_last_failure():
    assert np.isnan(earlier(br.read(table(), start=50, rounded="up", resolution=5)).failure).all()
    with pytest.raises(br.DataError, match="needs the time of each last failure"):
        br.read(table(), start=50, rounded="up", resolution=5, earlier="complete")
