"""Random dated fleets, recorded in each way that a log can be, against a count of their days."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import bayesrepair as br
from bayesrepair.data.observed import observed
from bayesrepair.data.recording import recorded_like
from tests.data.samples import happened, spans

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
START, DAYS = pd.Timestamp("2019-12-01"), 400
WAYS = [None, "counts", "up", "down", "nearest", "week", "month", "quarter", "year"]
UNITS = {"days": 1, "hours": 1 / 24, "years": 365.25}


def day(number):
    return START + pd.Timedelta(days=float(number))


class Fleet:
    """Days are counted from START. A system's failures come at noon, on days on which it was observed."""

    def __init__(self, seed, way):
        self.rng, self.way = np.random.default_rng(seed), way
        self.in_ages = way in ("up", "down", "nearest")
        self.unit = "days" if self.in_ages else list(UNITS)[seed % 3]
        self.origin, self.windows, self.failures, self.unknown = {}, {}, {}, set()
        for name in "ABCD":
            origin = int(self.rng.integers(-300, 100))
            if origin < -200 and not self.in_ages:
                origin = 0
                self.unknown.add(name)
            inner = np.sort(self.rng.choice(np.arange(110, DAYS), 2 * self.rng.integers(3), replace=False))
            self.origin[name], self.windows[name] = origin, np.r_[max(origin, 0), inner, DAYS].reshape(-1, 2).tolist()
            self.failures[name] = self.rng.choice(self.seen(name), self.rng.integers(7)) + 0.5

    def seen(self, name):
        return np.concatenate([np.arange(*window) for window in self.windows[name]])

    def step(self, name, time):
        """A label that the times of one step share."""
        if self.way == "counts":
            return next((low, time // 50) for low, high in self.windows[name] if low < time < high)
        if self.in_ages:
            return {"up": np.ceil, "down": np.floor, "nearest": np.rint}[self.way]((time - self.origin[name]) / 10) * 10
        return day(time).to_period(self.way[0].upper()).start_time

    def steps(self, name):
        days = pd.Series(self.seen(name))
        groups = days.groupby([pd.factorize(pd.Series([self.step(name, each + 0.5) for each in days]))[0]])
        return list(zip(groups.min(), groups.max() + 1, strict=True))

    def age(self, name, time):
        return round((time - self.origin[name]) / UNITS[self.unit], 6)

    def expected(self):
        found = Counter()
        for name, failures in self.failures.items():
            steps = self.steps(name) if self.way else []
            for time in failures:
                step = next((step for step in steps if step[0] < time < step[1]), (time, time))
                found[name, *(self.age(name, edge) for edge in step)] += 1
        return dict(found)

    def read(self, split=False, **options):
        """With ``split``, rows that count nothing are split in two, and windows by a gap of no length."""
        rows = []
        for name, failures in self.failures.items():
            when = (lambda time, name=name: time - self.origin[name]) if self.in_ages else day
            if self.way == "counts":
                for low, high in self.steps(name):
                    count = ((low < failures) & (failures < high)).sum()
                    edges = [low, *([(low + high) / 2] if split and not count else []), high]
                    rows += [(name, day(a), day(b), count) for a, b in zip(edges, edges[1:], strict=False)]
                continue
            edges = np.ravel(self.windows[name])
            rows += [(name, when(edge), ("paused", "resumed")[i % 2]) for i, edge in enumerate(edges[1:-1])]
            rows += [(name, self.step(name, time) if self.way else day(time), "failure") for time in failures]
            if split:
                rows += [(name, when(edges[0] + 3), kind) for kind in ("paused", "resumed")]
        columns = ["system", "start", "stop", "count"] if self.way == "counts" else ["system", "time", "event"]
        frame = pd.DataFrame(rows, columns=columns).sample(frac=1, random_state=self.rng)
        assets = pd.DataFrame({"system": list(self.origin), "site": list("xyxy")})
        origins = np.array(list(self.origin.values()))
        if self.in_ages:
            assets = assets.assign(start=np.maximum(-origins, 0), end=DAYS - origins)
            return br.read(frame, assets=assets, rounded=self.way, resolution=10, unit="days")
        assets["installed"] = [pd.NaT if name in self.unknown else day(self.origin[name]) for name in self.origin]
        how = {"format": "counts"} if self.way == "counts" else {"rounded": self.way}
        options = {"installed": "unknown", "start": START, "end": day(DAYS), "unit": self.unit} | how | options
        return br.read(frame, assets=assets, **options)


def rounded(found):
    return {(name, round(lower, 6), round(upper, 6)): count for (name, lower, upper), count in found.items()}


@pytest.fixture(
    params=[(seed, way) for place, way in enumerate(WAYS) for seed in range(3 * place, 3 * place + 3)], ids=str
)
def fleet(request):
    return Fleet(*request.param)


def test_the_description_is_what_happened(fleet):
    data = fleet.read()
    assert rounded(happened(data)) == fleet.expected()
    windows = [(name, *(fleet.age(name, edge) for edge in each)) for name in "ABCD" for each in fleet.windows[name]]
    assert [(name, round(start, 6), round(stop, 6)) for name, start, stop in spans(data)] == windows
    assert set(data.systems[~observed(data).age_known]) == fleet.unknown

    system = np.repeat(range(4), [len(each) for each in fleet.failures.values()])
    ages = [fleet.age(name, time) for name, failures in fleet.failures.items() for time in failures]
    assert rounded(happened(recorded_like(data, system, ages))) == fleet.expected()

    split = fleet.read(split=True)
    assert (spans(split), happened(split)) == (spans(data), happened(data))


def test_what_is_written_reads_back_the_same(fleet, tmp_path):
    data = fleet.read()
    path = tmp_path / f"log.{fleet.rng.choice(['csv', 'tsv', 'xlsx', 'parquet'])}"
    data.write(path)
    for again in (br.read(path), br.read(data)):
        assert again == data
        assert (again.unit, again.rounded, happened(again)) == (data.unit, data.rounded, happened(data))
        assert fleet.in_ages or again.installed.equals(data.installed)


@pytest.mark.parametrize("way", [None, "counts", "week", "month"])
@pytest.mark.parametrize("seed", range(3))
def test_a_cut_at_a_date_keeps_the_whole_steps_before_it(way, seed):
    fleet = Fleet(seed, way)
    cut = int(fleet.rng.integers(120, DAYS))
    past = fleet.read().until(day(cut).date())
    before = {where: count for where, count in fleet.expected().items() if where[2] <= fleet.age(where[0], cut + 1)}
    assert rounded(happened(past)) == before
    assert all(round(stop, 6) <= fleet.age(name, cut + 1) for name, _, stop in spans(past))
