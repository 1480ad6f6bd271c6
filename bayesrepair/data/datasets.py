"""Published data sets that come with the package."""

import warnings
from importlib.resources import files

from bayesrepair.data.history import History
from bayesrepair.errors import DataError, DataWarning
from bayesrepair.readers.reader import read

__all__ = ["describe", "load", "names"]

_SETS = {
    "valve_seats": (
        "days",
        "Replacements of valve seats in 41 diesel engines: 48 replacements, with ages in days. Two engines had two "
        "replacements on one day.\n\nFrom Nelson and Doganaksoy (1989), as valveSeat in R's survival package.",
    ),
    "closing_valves": (
        "days",
        "External leaks of 104 motor-operated closing valves: 37 leaks in 3,286 days.\n\n"
        "After Bhattacharjee, Arjas and Pulkkinen (2003). These data are a reconstruction. No copy of the published "
        "table could be found, and the times are model-recalled: a language model wrote them from its memory of that "
        "table, and they have not been checked against print. They reproduce each figure that Lindqvist's analysis "
        "gives for them (88 valves without a leak, the rate 1.083e-4, p = 0.9524, the levels 0.35 and 14.0, and the "
        "HRP's gain of 1.92 in log-likelihood), but single times may still be wrong.\n\n"
        'To put in the original, run br.datasets.load("closing_valves").write("closing_valves.csv"), correct the '
        'failure rows from the published table, and use br.read("closing_valves.csv") in place of this set.',
    ),
    "air_conditioner": (
        "hours",
        "Failures of the air conditioner of Boeing 720 number 7914: 24 failures, with ages in operating hours.\n\n"
        "From Proschan (1963).",
    ),
    "oreda_sojourns": (
        None,
        "78 sojourns of one component, each as a system of its own: 12 ended in a failure, 29 in preventive "
        "maintenance (caught) and 37 were censored.\n\n"
        "From the OREDA database, as prepared by Langseth and Lindqvist.",
    ),
}


def names() -> list[str]:
    """The names of the bundled data sets."""
    return list(_SETS)


def load(name: str) -> History:
    """A bundled data set, by one of `names`."""
    unit, _ = _entry(name)
    with (files("bayesrepair.data") / "bundled" / f"{name}.csv").open("rb") as file, warnings.catch_warnings():
        # The valve seats' tied rows are as published, not entered twice.
        warnings.filterwarnings("ignore", ".*exact duplicate", DataWarning)
        return read(file, unit=unit)


def describe(name: str) -> str:
    """What a bundled data set holds, and whom to credit for it."""
    return _entry(name)[1]


def _entry(name: str) -> tuple[str | None, str]:
    if name not in _SETS:
        raise DataError(f"There is no bundled data set {name!r}. The sets are {', '.join(_SETS)}.")
    return _SETS[name]
