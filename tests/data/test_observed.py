import json
import pickle

import numpy as np
import pandas as pd
import pytest

from bayesrepair.data.covariates import design
from bayesrepair.data.dating import DAY, Calendar
from bayesrepair.data.history import assemble
from bayesrepair.data.observed import observed
from bayesrepair.data.recording import one_row_each, recorded_like
from bayesrepair.data.rows import END, FAILURE, PAUSED, READING, RESUMED, START

NAN = np.nan


def spans(stretches):
    return list(zip(stretches.system.tolist(), stretches.start.tolist(), stretches.stop.tolist(), strict=True))


def happened(history):
    events = observed(history).events
    return list(zip(events.system, events.lower, events.upper, events.count, strict=True))


def gapped(**options):
    rows = [(0, 3, FAILURE), (0, 4.5, PAUSED), (0, 7, RESUMED), (0, 9, FAILURE), (0, 9.5, END)]
    rows += [(1, 2, START), (1, 5, PAUSED), (1, 5, RESUMED), (1, 6, PAUSED), (1, 8, END)]
    return assemble(["A", "B"], *zip(*rows, strict=True), resolution=1, **options)


def counted():
    kinds, extra = [READING, FAILURE, READING, FAILURE, END], {"load": [1, 2, 3, 3, 3]}
    return assemble(
        ["A"],
        [0] * 5,
        [0, 2, 5, 6, 6],
        kinds,
        extra,
        counts=[0, 10**6, 0, 3, 0],
        since=[NAN, 0, 2, 5, NAN],
        unit="days",
    )


def monthly():
    origin = np.array([pd.Timestamp(day).timestamp() for day in ("2020-01-10", "2020-03-01")])
    calendar = Calendar(origin, np.array([True, False]), DAY)
    rows = [(0, 5, FAILURE), (0, 22, FAILURE), (0, 90, END), (1, 39, END)]
    return assemble(["B", "A"], *zip(*rows, strict=True), unit="days", resolution=1, rounded="month", calendar=calendar)


def test_gaps_are_left_out_and_one_of_no_length_is_none():
    seen = observed(gapped())
    assert spans(seen.stretches) == [(0, 0, 4.5), (0, 7, 9.5), (1, 2, 6)]
    assert (seen.has_gaps, seen.is_exact, seen.has_counts, seen.installed) == (True, True, False, None)


@pytest.mark.parametrize(
    ("way", "steps"), [("up", [(2, 3), (8, 9)]), ("down", [(3, 4), (9, 9.5)]), ("nearest", [(2.5, 3.5), (8.5, 9.5)])]
)
def test_a_rounded_age_stands_for_its_step(way, steps):
    data = gapped(rounded=way)
    assert happened(data) == [(0, *step, 1) for step in steps]
    seen = observed(data)
    assert (seen.steps.stop - seen.steps.start).sum() == seen.exposure.sum()


def test_a_rounded_date_stands_for_its_month():
    seen = observed(monthly())
    assert happened(monthly()) == [(1, 0, 22, 1), (1, 22, 51, 1)]
    assert spans(seen.steps) == [(0, 0, 31), (0, 31, 39), (1, 0, 22), (1, 22, 51), (1, 51, 82), (1, 82, 90)]
    assert seen.age_known.tolist() == [False, True]
    assert monthly().installed["B"] == pd.Timestamp("2020-01-10")


def test_a_count_row_has_its_own_covariates():
    data = counted()
    seen, coded = observed(data), design(data, ["load"])
    assert happened(data) == [(0, 0, 2, 10**6), (0, 5, 6, 3)]
    assert seen.in_force(coded).ravel().tolist() == [1, 3]
    pieces, values = seen.pieces(coded)
    assert spans(pieces) == spans(seen.steps) == [(0, 0, 2), (0, 2, 5), (0, 5, 6)]
    assert values.ravel().tolist() == [1, 2, 3]


def test_a_value_never_explains_an_event_at_its_own_age():
    data = assemble(["A"], [0] * 4, [0, 2, 2, 5], [READING, FAILURE, FAILURE, END], {"load": [1, 2, 2, 2]})
    assert observed(data).in_force(design(data, ["load"])).ravel().tolist() == [1, 1]


def test_simulated_events_are_recorded_as_the_log_was():
    assert happened(recorded_like(gapped(), [0, 0, 1, 1], [5, 8.2, 1, 7])) == [(0, 8.2, 8.2, 1)]
    assert happened(recorded_like(gapped(rounded="down"), [0, 0], [0.2, 7.9])) == [(0, 0, 1, 1), (0, 7, 8, 1)]
    again = recorded_like(counted(), [0] * 3, [3, 4, 5.5])
    assert happened(again) == [(0, 2, 5, 2), (0, 5, 6, 1)]
    assert spans(observed(again).steps) == spans(observed(counted()).steps)
    assert happened(one_row_each(again)) == [(0, 2, 5, 1), (0, 2, 5, 1), (0, 5, 6, 1)]
    assert happened(recorded_like(monthly(), [], [])) == []


def test_a_cut_goes_back_to_the_last_whole_step():
    assert spans(observed(counted().until(5.5)).stretches) == [(0, 0, 5)]
    assert counted().until(5.5).frame["load"].max() == 2
    for day, end, failures in [
        ("2020-01-31", 22, 1),
        ("2020-02-01", 22, 1),
        ("2020-02-20", 22, 1),
        ("2020-03-01", 51, 2),
    ]:
        assert monthly().until(day).summary()[["end", "failures"]].to_numpy().tolist() == [[end, failures]]


@pytest.mark.parametrize("make", [gapped, counted, monthly])
def test_all_of_the_state_is_carried(make):
    data = make()
    stored = data._restored(data.frame, json.loads(json.dumps(data._stored()[1])))
    for other in (stored, pickle.loads(pickle.dumps(data)), data.select(data.systems), data.until(1e6)):
        assert other == data
        assert happened(other) == happened(data)
        assert np.array_equal(observed(other).installed, observed(data).installed)


def test_settings_without_dates_or_rounding_still_restore():
    data = assemble(["A"], [0, 0], [3, 9], [FAILURE, END], {"events_counted": [7, 7]}, unit="days", resolution=1)
    first_format = {name: data._stored()[1][name] for name in ("unit", "resolution", "types")}
    assert data._restored(data.frame, first_format) == data
