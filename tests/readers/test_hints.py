"""A way out that a message gives, typed as it stands, leads out."""

import ast
import re

import pytest

import bayesrepair as br
from tests.data.samples import log, remarks, table

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
TIDY = "system,time,event"
REGISTER = "system,installed,retired A,2020-01-01,2020-06-01"
_HINT = re.compile(r"""\b([a-z_]+)=(\{[^{}]*\}|"[^"]*"|'[^']*'|True|False|[0-9][0-9.]*[0-9]|[0-9])?""")


def attempt(header, rows, options):
    """The refusal, or else the warnings."""
    options = options | ({"assets": table(options["assets"])} if "assets" in options else {})
    try:
        return " ".join(remarks(log(rows, header, **options))), False
    except br.DataError as error:
        return str(error), True


def hints(message, blanks):
    """Each argument in a message with its value. ``blanks`` has the values that only the user can know."""
    for name, value in _HINT.findall(message):
        if value and "..." not in value:
            yield name, ast.literal_eval(value)
        elif name in blanks:
            yield name, blanks[name]


# The log, its options, the arguments whose hints are to be followed, and the values that the hints leave open.
CASES = [
    (TIDY, "A,5,failure", {}, "end", {"end": 9}),
    (TIDY, "A,5,failure A,3,end", {}, "times", {}),
    (TIDY, "A,5,PM A,9,end", {}, "events", {"events": {"PM": "planned"}}),
    (TIDY, "A,5,failure A,5,failure A,9,end", {"ties": "error"}, "ties", {}),
    (TIDY, "A,5,failure A,5,failure A,9,end", {}, "ties", {}),
    (TIDY, "A,01/02/2023,installed A,01/03/2023,end", {}, "dayfirst", {}),
    (TIDY, "A,2020-03-01,end", {"start": "2020-01-01"}, "installed", {"installed": "2019-01-01"}),
    (TIDY, "A,2020-03-01,end", {}, "assets", {"assets": "system,installed A,2020-01-01"}),
    (TIDY, "A,2020-03-01,end", {"installed": "unknown"}, "start", {"start": "2020-01-01"}),
    (TIDY, "A,2020-03-01,end", {"installed": "2020-01-01", "unit": "km"}, "unit", {"unit": "days"}),
    (TIDY, "A,2019-03-01,failure", {"assets": REGISTER}, "unmatched", {}),
    (TIDY, "A,2021-03-01,failure", {"assets": REGISTER}, "unmatched", {}),
    (TIDY, "A,2020-03-01,failure X,2020-03-01,failure", {"assets": REGISTER}, "unmatched", {}),
    (TIDY, "A,5,end X,5,end", {"assets": "system A"}, "unmatched", {}),
    (TIDY, "A,5,end", {"assets": "pump A"}, "asset_columns", {"asset_columns": {"system": "pump"}}),
    (TIDY, "A,5,end", {"assets": "system,id A,A"}, "asset_columns", {}),
    (TIDY, "A,5,end", {"assets": "system,scrapped A,7"}, "asset_columns", {}),
    (TIDY, "A,2020-03,failure", {"assets": REGISTER}, "rounded", {}),
    (TIDY, "A,2020-03-01,failure", {"assets": REGISTER, "rounded": "up"}, "rounded", {}),
    (TIDY, "A,2,failure A,3,failure A,9,end", {"rounded": "month"}, "rounded", {}),
    (TIDY, "A,2,failure A,9,end", {"rounded": "up"}, "resolution", {}),
    (TIDY, "A,2.5,failure A,9,end", {"rounded": "up", "resolution": 1}, "resolution", {"resolution": 0.5}),
    (TIDY, "A,5,failure", {"events": "all", "end": 9}, "events", {}),
    ("system;time;event", "A;1.200;end", {}, "decimal", {}),
    ("system,time", "A,5 A,9", {}, "format end", {"end": 10}),
    ("system,time,note", "A,5,x", {"end": 9}, "events", {}),
    ("pump,time,event", "A,5,end", {}, "columns", {"columns": {"system": "pump"}}),
    ("system,start,stop,count,status", "A,0,5,1,1", {}, "format", {}),
    ("system,start,finish,count", "A,0,5,1", {"format": "counts"}, "columns", {"columns": {"stop": "finish"}}),
    ("system,start,stop,faults", "A,0,5,1", {"format": "counts"}, "counts", {"counts": "faults"}),
    ("id,tstart,tstop,event,status", "A,0,5,1,0", {}, "columns", {}),
    ("system,time,age,event", "A,5,6,end", {}, "columns", {}),
    ("x,i,c,n", "5,A,0,3 9,A,1,1", {}, "counts columns", {}),
    ("x,i,c,tl", "5,A,0,3 9,A,1,3", {}, "columns", {}),
    (f"{TIDY},cost", "A,5,end,much", {}, "columns", {}),
    (f"{TIDY},Qty", "A,5,failure,2 A,9,end,", {}, "counts columns", {}),
    (f"{TIDY},Qty", "A,5,failure,2 A,9,end,", {"columns": {"count": "Qty"}}, "counts", {}),
    (f"{TIDY},n", "A,5,end,2", {"counts": "n"}, "times", {}),
    (f"{TIDY},n", "A,5,failure,2 A,9,end,", {"counts": "n", "ties": "error"}, "ties", {}),
    (f"{TIDY},entry", "A,9,end,2", {}, "columns", {}),
    (f"{TIDY},Start", "A,9,end,2", {}, "columns", {}),
    (f"{TIDY},retired", "A,9,end,9", {}, "columns", {}),
]


@pytest.mark.parametrize(("header", "rows", "options", "names", "blanks"), CASES)
def test_following_a_hint_leads_out(header, rows, options, names, blanks):
    message, _ = attempt(header, rows, options)
    offered = [each for each in hints(message, blanks) if each[0] in names.split() and each not in options.items()]
    assert {name for name, _ in offered} == set(names.split())
    for name, value in offered:
        if value == {"Corrective": "failure"}:  # an example, not a way out
            continue
        after, refused = attempt(
            header, rows, {key: each for key, each in options.items() if key != "columns"} | {name: value}
        )
        assert not refused, after
        assert message[:60] not in after
