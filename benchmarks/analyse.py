"""A whole study, beside the fits that a user would otherwise begin with. Each is timed once, after a warming run."""

from functools import partial

import bayesrepair as br
from benchmarks.fleet import MAINS, seconds_for
from benchmarks.harness import ROOT, Row

_QUIET = {"random_seed": 1, "progressbar": False}


def _row(work: str, ours: float, theirs: float, unit: str, most: int) -> Row:
    return Row(work, f"{ours:.1f} s, {ours / theirs:.1f} {unit}' time", f"at most {most}", ours <= most * theirs)


def run() -> list[Row]:
    example = ROOT / "docs" / "example"
    pumps = br.read(
        example / "work_orders.csv",
        columns={"system": "Asset", "time": "Date", "event": "Work type", "mechanism": "Part"},
        events={"Corrective": "failure", "Inspection": None},
        assets=example / "assets.csv",
        end="2024-12-31",
    )
    works = [partial(work, pumps, **_QUIET) for work in (br.analyse, br.cube)]
    ours, theirs = [seconds_for(work) for work in works * 2][2:]
    rows, work = [_row("`analyse` on the example fleet", ours, theirs, "cubes", 10)], "`analyse` on `water_mains`"
    if not MAINS.exists():
        return [*rows, Row(work, "skipped: these data are not distributed with the project")]
    dates = {"start": "1997-01-01", "end": "2023-01-01", "installed": "unknown"}
    mains = br.read(MAINS / "events.csv", events="failure", assets=MAINS / "assets.csv", **dates)
    options = {"covariates": ["material"], "exposure": "length"}
    theirs = seconds_for(partial(br.FleetModel(**options).fit, mains, **_QUIET))
    return [
        *rows,
        _row(work, seconds_for(partial(br.analyse, mains, **options, **_QUIET)), theirs, "FleetModel fits", 12),
    ]
