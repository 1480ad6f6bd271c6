import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrepair as br
from bayesrepair.data.grid import grid_step
from bayesrepair.data.history import END, EVENTS, FAILURE, arrays, assemble
from bayesrepair.data.ties import count_ties, merged, spread
from tests.data.samples import ends, log, times
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")


def test_the_valve_seats_second_replacements_come_half_a_day_later():
    data = dataset("valve_seats")
    with pytest.warns(br.DataWarning, match="2 tied events") as caught:
        moved = spread(data, [FAILURE])
    assert len(caught) == 1
    assert (times(data)["402"], times(moved)["402"]) == ([139, 139], [139, 139.5])
    assert spread(moved, [FAILURE]) is moved


@pytest.mark.parametrize("factor", [24, 1 / 365.25, 1 / 7, 86400, 1e-3])
def test_the_resolution_follows_the_unit(factor):
    frame = dataset("valve_seats").frame
    assert br.read(frame.assign(time=frame["time"] * factor)).resolution == pytest.approx(factor, rel=1e-12)


@pytest.mark.parametrize("digits", [4, 6, 9])
def test_days_printed_as_years_still_have_a_resolution_of_a_day(digits):
    frame = dataset("valve_seats").frame
    years = (frame["time"] / 365.25).round(digits)
    assert br.read(frame.assign(time=years)).resolution == pytest.approx(1 / 365.25, rel=1e-4)


@given(st.lists(st.integers(1, 50_000), min_size=1, max_size=100), st.sampled_from([1, 0.1, 24, 1 / 24, 1 / 365.25]))
def test_the_grid_is_the_greatest_common_divisor(counts, step):
    assert grid_step(np.array(counts) * step) == pytest.approx(np.gcd.reduce(counts) * step, rel=1e-9)


@pytest.mark.parametrize("noise", [0.5, 0.37, np.pi / 10])
def test_a_spoiled_grid_is_asked_about_only_where_there_are_ties(noise):
    frame = dataset("valve_seats").frame
    frame.loc[0, "time"] += noise
    with pytest.raises(br.DataError, match="row 0.*resolution=1,"):
        br.read(frame)
    assert br.read(frame, resolution=1).resolution == 1
    assert len(br.read(frame, ties="merge")) == len(br.read(frame.drop_duplicates())) == 41


def test_continuous_times_have_no_grid():
    continuous = np.random.default_rng(0).random(50)
    assert grid_step(continuous) is None
    data = assemble([1], [0] * 52, [*continuous, continuous[0], 2], [FAILURE] * 51 + [END])
    with pytest.raises(br.DataError, match="resolution="):
        spread(br.read(data.frame), [FAILURE])


def test_the_end_moves_along_and_the_next_event_is_not_crossed():
    data = spread(log("A,2,failure A,2,failure A,3,planned A,8,failure A,8,failure A,8,end", resolution=4), [FAILURE])
    assert (times(data), ends(data)) == ({"A": [2, 2.5, 8, 10]}, {"A": 10})


def test_merging_and_refusing():
    rows, header = "A,2,failure,5 A,2,caught,7 A,3,failure, A,9,end,", "system,time,event,cost"
    with pytest.warns(br.DataWarning, match="merged 1 tied event"):
        data = log(rows, header, ties="merge")
    assert (data.frame["event"].tolist(), data.frame["cost"][0]) == (["failure", "failure", "end"], 12)
    with pytest.raises(br.DataError, match="system A.*row 2.*row 3"):
        log(rows, header, ties="error")


def test_a_failure_at_age_zero_takes_its_end_along():
    data = log("A,0,failure A,0,end B,4,end B,2,failure")
    assert (times(data)["A"], ends(data)["A"]) == ([1], 1)


@given(
    st.lists(st.tuples(st.integers(0, 1), st.integers(1, 4), st.integers(1, 4)), max_size=15),
    st.sampled_from([(FAILURE,), EVENTS]),
    st.sampled_from([0.5, 1, 3]),
)
def test_spreading_leaves_a_sorted_log_without_ties(rows, kinds, resolution):
    data = assemble(["A", "B"], *zip(*rows, (0, 4, END), (1, 4, END), strict=True), resolution=resolution)
    moved, before = spread(data, kinds), arrays(data)
    after = arrays(moved)
    assert count_ties(moved, kinds) == count_ties(merged(data, kinds), kinds) == 0
    assert len(arrays(merged(data, kinds)).time) == len(before.time) - count_ties(data, kinds)
    assert assemble(data.systems, after.system, after.time, after.kind, resolution=resolution) == moved
    assert ((np.diff(after.time) >= 0) | (np.diff(after.system) > 0)).all()
    assert ((after.time >= before.time) & (after.time < before.time + resolution)).all()
