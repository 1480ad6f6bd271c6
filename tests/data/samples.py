"""The four pumps that every file in formats/ holds, and short ways to read text."""

import io
from collections import Counter
from pathlib import Path

import bayesrepair as br
from bayesrepair.data.observed import observed
from bayesrepair.data.record import record

FORMATS = Path(__file__).parent / "formats"
TIDY = (FORMATS / "tidy.csv").read_text()
FAILURES = {"007": [300], "P-01": [120, 450, 610], "P-03": [95, 700]}
ENDS = {"007": 540, "P-01": 730, "P-02": 690, "P-03": 700}
WORK_ORDERS = {
    "columns": {"system": "Asset", "time": "Date", "event": "Work type", "cost": "Cost"},
    "events": {"Corrective": "failure", "Preventive": "planned", "Inspection": None},
    "assets": FORMATS / "assets.csv",
    "end": "2024-12-31",
    "unit": "days",
}


def read(content, **options):
    return br.read(io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options)


def log(rows, header="system,time,event", **options):
    """A History from rows with spaces between them."""
    return read("\n".join([header, *rows.split()]), **options)


def times(history, event="failure"):
    return history.frame.query("event == @event").groupby("system")["time"].agg(list).to_dict()


def ends(history):
    return history.summary()["end"].to_dict()


def assert_pumps(history):
    assert times(history) == FAILURES
    assert ends(history) == ENDS


def table(text):
    """A file from rows with spaces between them."""
    return io.StringIO(text.replace(" ", "\n"))


def remarks(history):
    """The warnings that were given at reading."""
    return record(history)["warnings"]


def spans(history, which="stretches"):
    """The time at risk, or the steps, as (label, start, stop)."""
    found = getattr(observed(history), which)
    return list(zip(history.systems[found.system], found.start.tolist(), found.stop.tolist(), strict=True))


def happened(history):
    """The number of events in each (label, lower, upper)."""
    events, totals = observed(history).events, Counter()
    for *where, count in zip(history.systems[events.system], events.lower, events.upper, events.count, strict=True):
        totals[tuple(where)] += count
    return dict(totals)
