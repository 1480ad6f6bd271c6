"""The commands and their flags. Only the standard library is imported, so that ``--help`` is quick."""

import argparse
import math
import re
from argparse import ArgumentParser, BooleanOptionalAction
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from bayesrepair import __version__
from bayesrepair.cli.messages import as_flag, show

_EXAMPLES = """examples:
  bayesrepair analyse fleet.csv --horizon '12 months' --report fleet.html
  bayesrepair compare valve_seats
  bayesrepair describe fleet.csv --end 730
  bayesrepair fit fleet.csv --frailty gamma --save fit.nc --report fit.html
  bayesrepair forecast fit.nc --horizon 365

Results go to standard output, progress and warnings to standard error. Bad input exits with status 2."""
_DATA = "a log (CSV or other text, a workbook, Parquet), - for standard input, or a bundled set such as valve_seats"

#: The arguments of ``br.read``, each of which is a flag.
READER: dict[str, dict[str, Any]] = {
    "format": {"help": "the layout: tidy, counts, survival, surpyval, reda, vam, minitab, jmp or sas"},
    "columns": {
        "action": "append",
        "metavar": "OURS=YOURS",
        "help": "such as system=Asset; ours are system, time, event, mechanism and cost; repeat, or use commas",
    },
    "events": {
        "action": "append",
        "metavar": "WORD=KIND",
        "help": "such as Corrective=failure, or Inspection=none to drop those rows; repeat, or use commas. "
        "The word failure alone says that every row is one",
    },
    "counts": {"metavar": "COLUMN", "help": "the column that says how many events, or units, a row stands for"},
    "rounded": {"metavar": "HOW", "help": "for ages up, down or nearest; for dates week, month, quarter or year"},
    "times": {"help": "ages (the default; dates too), gaps or lifetimes"},
    "assets": {"metavar": "FILE", "help": "the register of systems, which brings in those that never failed"},
    "asset_columns": {"action": "append", "metavar": "OURS=YOURS", "help": "as --columns, for the register"},
    "unmatched": {"help": "keep (the default), or drop rows whose system is not in the register or not in service"},
    "installed": {"metavar": "DATE", "help": "the date of age 0, for systems that have no other; or unknown"},
    "start": {"metavar": "WHEN", "help": "the age or date at which the records begin"},
    "earlier": {"help": "rows before the start: last (keep the last failure), complete (none is missing) or drop"},
    "end": {"metavar": "WHEN", "help": "the age or date at which observation ended, or last_event"},
    "unit": {"help": "the unit of time, such as days"},
    "dayfirst": {"action": BooleanOptionalAction, "help": "whether 03/04/2024 is 3 April"},
    "sheet": {"help": "a workbook's sheet: its name, or its position from 0"},
    "ties": {"help": "for events of one system at one time: spread (the default), merge or error"},
    "resolution": {"type": float, "metavar": "STEP", "help": "the step to which times were recorded"},
    "decimal": {"metavar": "MARK", "help": "the decimal mark, where the file leaves it open"},
    "encoding": {"help": "the encoding of a text file, such as cp1252"},
}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """The cause alone: a usage of forty flags would bury it."""
        self.exit(2, f"error: {message}. See {self.prog} --help.\n")


class _ListModels(argparse.Action):
    def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
        from bayesrepair.cli.models import catalogue

        show(catalogue())
        parser.exit()


def build_parser(words: Sequence[str] = ()) -> tuple[ArgumentParser, dict[str, ArgumentParser]]:
    """The parser, and that of each command. The models are imported, for their options, only if ``words`` fit one."""
    parser = _Parser(
        prog="bayesrepair",
        description="Bayesian analysis of repairable systems.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add, operands, purpose in (
        ("analyse", _analyse, "DATA", "from a log to a plan: choose a model, test it, and forecast. Start here"),
        ("describe", _describe, "DATA", "show how a file was understood, or what a saved fit holds"),
        ("mcf", _mcf, "DATA", "the mean cumulative function and the trend tests, with no model"),
        ("fit", _fit, "DATA", "fit one model to a log, or to each of its groups"),
        ("compare", _compare, "DATA | FIT FIT ...", "compare the eight trend-renewal models, others, or saved fits"),
        ("forecast", _forecast, "FIT --horizon TIME", "the failures to come and the spares to stock, from a saved fit"),
    ):
        about = f"{purpose[0].upper()}{purpose[1:]}."
        usage = f"%(prog)s {operands} [options]"
        command = subparsers.add_parser(name, help=purpose, description=about, usage=usage, allow_abbrev=False)
        command.add_argument("--json", action="store_true", help="print one JSON object in place of text")
        command.add_argument("--quiet", action="store_true", help="show no progress")
        add(command)
        if name in words[:1] and "--model" in flags_of(command) and not {"-h", "--help"} & set(words):
            from bayesrepair.cli.models import add_option_flags

            add_option_flags(command, flags_of(command))
    return parser, dict(subparsers.choices)


def flags_of(command: ArgumentParser) -> set[str]:
    return {flag for action in command._actions for flag in action.option_strings}


def _analyse(command: ArgumentParser) -> None:
    command.add_argument("data", metavar="DATA", help=_DATA)
    _future(command, required=False)
    command.add_argument(
        "--covariates", action="append", metavar="COLUMNS", help="columns that may move the rate, with commas"
    )
    command.add_argument("--exposure", metavar="COLUMN", help="to which the rate is proportional, such as a length")
    group = command.add_argument_group("costs")
    group.add_argument("--cost-failure", type=_cost, metavar="COST", help="a number or a column; default: the log's")
    group.add_argument("--cost-pm", type=_positive, metavar="COST", help="with --cost-failure, adds advice on PM")
    group.add_argument("--cost-replace", type=_cost, metavar="COST", help="of a new unit: adds what to replace")
    group.add_argument("--budget", type=_amount, metavar="SUM", help="the most to spend on replacements")
    group = command.add_argument_group("files to write")
    group.add_argument("--report", metavar="FILE", help="a self-contained HTML page")
    group.add_argument("--title", help="the report's heading")
    group.add_argument("--priorities", metavar="FILE", help="every system by its risk (.csv, .xlsx)")
    group.add_argument("--plot", metavar="FILE", help="the failures so far and the forecast (.png, .svg, .pdf)")
    group.add_argument("--save", metavar="FILE", help="the chosen fit, for forecast or br.load")
    group = command.add_argument_group("running")
    group.add_argument("--seed", type=_whole(0, 2**63 - 1), help="makes the result repeatable")
    group.add_argument("--workers", type=_whole(1), default=1, metavar="N", help="processes for the candidates' fits")
    _reader(command)


def _describe(command: ArgumentParser) -> None:
    command.add_argument("data", metavar="DATA", help=f"{_DATA}; or a saved fit")
    command.add_argument("--plot", metavar="FILE", help="save the event plot (.png, .svg, .pdf)")
    command.add_argument("--write", metavar="FILE", help="save the log as a tidy file (.csv, .tsv, .xlsx, .parquet)")
    _reader(command)


def _mcf(command: ArgumentParser) -> None:
    command.add_argument("data", metavar="DATA", help=_DATA)
    command.add_argument("--variance", choices=["auto", "robust", "poisson"], default="auto", help="default: auto")
    command.add_argument("--cost", action="store_true", help="sum the cost of every event, in place of counting")
    command.add_argument("--by", metavar="COLUMN", help="a curve for each group, and a test between them")
    command.add_argument("--level", type=_chance, default=0.95, help="of the intervals; default: 0.95")
    command.add_argument("--at", type=_ages, metavar="AGES", help="give the table at these ages, such as 365,730")
    command.add_argument("--rows", type=_whole(1), default=60, metavar="N", help="most rows to print; default: 60")
    command.add_argument("--plot", metavar="FILE", help="save the curve (.png, .svg, .pdf)")
    _reader(command)


def _fit(command: ArgumentParser) -> None:
    command.add_argument("data", metavar="DATA", help=_DATA)
    command.add_argument("--save", metavar="FILE", help="save the fit, for forecast, compare or br.load")
    _model(command, "default: TrendRenewal, the power-law Poisson process")
    group = command.add_argument_group("one fit for each group")
    group.add_argument("--by", action="append", metavar="COLUMN", help="the column of the groups; repeat for several")
    group.add_argument("--folder", metavar="DIR", help="save each fit here as it ends, and go on from those found")
    _sampling(command)
    _report(command, forecast=True)
    _reader(command)


def _compare(command: ArgumentParser) -> None:
    command.add_argument("data", nargs="+", metavar="DATA", help=f"{_DATA}; or two saved fits or more")
    command.add_argument("--plot", metavar="FILE", help="save the picture of the comparison (.png, .svg, .pdf)")
    command.add_argument("--folder", metavar="DIR", help="save each model's fit here, under its name")
    command.add_argument("--by", choices=("loo", "backtest"), help="how models that you name are scored (default: loo)")
    command.add_argument(
        "--cuts", type=_whole(1), metavar="N", help="for --by backtest, each of one --horizon (default: 5)"
    )
    command.add_argument("--max-refits", type=_whole(0), metavar="N", help="for each model, where LOO is unreliable")
    _model(command, "repeat it, with NAME= in front to name one; without it, the eight trend-renewal models")
    _sampling(command)
    _report(command, forecast=True)
    _reader(command)


def _forecast(command: ArgumentParser) -> None:
    command.add_argument("data", metavar="FIT", help="a file from bayesrepair fit --save")
    _future(command, required=True)
    command.add_argument("--spares", type=_chance, default=0.95, metavar="CHANCE", help="of not running out: 0.95")
    command.add_argument("--lead-time", type=_length, metavar="TIME", help="of an order; --spares is then a fill rate")
    command.add_argument("--level", type=_chance, default=0.9, help="of the intervals and the budget; default: 0.9")
    command.add_argument("--every", type=_length, metavar="STEP", help="a timeline: month, quarter, '6 weeks' or 30")
    command.add_argument("--by", metavar="COLUMN", help="failures and spares by a column, or by mechanism")
    command.add_argument("--systems", action="append", metavar="LABELS", help="only these, with commas; or none")
    command.add_argument("--new-units", type=_whole(0, 10**6), metavar="N", help="add this many units of age 0")
    command.add_argument("--covariates", action="append", metavar="NAME=VALUE", help="values that hold from now on")
    command.add_argument("--rows", type=_whole(1), default=20, metavar="N", help="most systems to print; default: 20")
    command.add_argument("--seed", type=_whole(0, 2**63 - 1), help="makes the result repeatable")
    command.add_argument("--plot", metavar="FILE", help="save the picture of the forecast (.png, .svg, .pdf)")
    group = command.add_argument_group("what to replace")
    group.add_argument("--cost-failure", type=_cost, metavar="COST", help="a number or a column; default: the log's")
    group.add_argument("--cost-replace", type=_cost, metavar="COST", help="a new unit's price: a number or a column")
    group.add_argument("--budget", type=_amount, metavar="SUM", help="the most to spend on replacements")
    group.add_argument("--discount", type=_rate, metavar="RATE", help="a yearly rate for later costs, such as 0.05")
    group.add_argument("--replacement", action="append", metavar="NAME=VALUE", help="a covariate of the new units")
    group.add_argument("--exposure", metavar="COLUMN", help="a size to divide the risk by; default: the model's")
    group.add_argument("--priorities", metavar="FILE", help="write the ranked list (.csv, .xlsx)")
    _report(command, forecast=False)


def _reader(command: ArgumentParser) -> None:
    group = command.add_argument_group("reading the log")
    for name, options in READER.items():
        group.add_argument(as_flag(name), **options)


def _model(command: ArgumentParser, default: str) -> None:
    group = command.add_argument_group(
        "the model",
        "Each option of a model is a flag too, as in --trend loglinear, --renewal weibull, --frailty gamma or "
        "--covariates site,load. --list-models shows them all.",
    )
    group.add_argument(
        "--model",
        action="append",
        help=f"a class such as VirtualAge, a short name such as HTRP, or 'VirtualAge(repair=kijima1)'; {default}",
    )
    group.add_argument(
        "--priors",
        "--prior",
        action="append",
        metavar="NAME=PRIOR",
        help="'shape=LogNormal(mu=0, sigma=1)', 'scale=between(300, 900)', or shape=1 to fix it; repeat for several",
    )
    group.add_argument("--list-models", action=_ListModels, nargs=0, help="list the models with their options")


def _sampling(command: ArgumentParser) -> None:
    group = command.add_argument_group("sampling")
    group.add_argument("--seed", type=_whole(0, 2**63 - 1), help="makes the result repeatable")
    group.add_argument("--draws", type=_whole(1), metavar="N", help="to keep from each chain; default: 1000")
    group.add_argument("--tune", type=_whole(1), metavar="N", help="draws spent on adapting; default: 1000")
    group.add_argument("--chains", type=_whole(1), metavar="N", help="default: 4")
    group.add_argument("--cores", type=_whole(1), metavar="N", help="threads for each fit")
    group.add_argument("--target-accept", type=_chance, metavar="P", help="nearer 1 for smaller steps")
    group.add_argument("--workers", type=_whole(1), default=1, metavar="N", help="processes, where there are many fits")


def _report(command: ArgumentParser, forecast: bool) -> None:
    group = command.add_argument_group("the report")
    group.add_argument("--report", metavar="FILE", help="write a self-contained HTML page")
    if forecast:
        _future(group, required=False)
        group.add_argument("--cost-failure", type=_positive, metavar="COST", help="with --cost-pm, adds advice on PM")
    group.add_argument("--cost-pm", type=_positive, metavar="COST", help="the cost of one PM")


def _future(group: Any, required: bool) -> None:
    group.add_argument(
        "--horizon",
        type=_horizon,
        required=required,
        metavar="TIME",
        help="how far to forecast: 365, '12 months' or a date",
    )
    group.add_argument(
        "--planned",
        type=_planned,
        metavar="PM",
        help="future PM: an interval, a list of ages such as [800,1200], or none",
    )


def _number(text: str, fits: Callable[[float], bool], wanted: str) -> float:
    try:
        if math.isfinite(value := float(text)) and fits(value):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}")


def _horizon(text: str) -> float | str:
    """A length in words and a date are checked against the log."""
    is_text = re.fullmatch(r"\s*([\d.]+\s*[a-z]{3,}|\d{4}[-/.]\d\d?[-/.]\d.*)\s*", text, re.IGNORECASE)
    return text if is_text else _positive(text)


def _length(text: str) -> float | str:
    """Words are checked against the log."""
    return text if re.search("[a-z]{3}", text, re.IGNORECASE) else _positive(text)


def _cost(text: str) -> float | str:
    """What is not written like a number names a column."""
    return _amount(text) if re.fullmatch(r"[-+\d.,\s]*(e[-+]?\d+)?", text, re.IGNORECASE) else text


def _amount(text: str) -> float:
    return _number(text, lambda value: value >= 0, "a number of at least 0, without separators")


def _rate(text: str) -> float:
    return _number(text, lambda value: 0 <= value < 1, "a rate from 0 to below 1, such as 0.05 for 5%")


def _positive(text: str) -> float:
    return _number(text, lambda value: value > 0, "a number above 0")


def _chance(text: str) -> float:
    return _number(text, lambda value: 0 < value < 1, "a number between 0 and 1, such as 0.95")


def _whole(least: int, most: int = 10**9) -> Callable[[str], int]:
    def whole(text: str) -> int:
        if not (text.isdecimal() and len(text) < 99 and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to {most:,}")
        return int(text)

    return whole


def _ages(text: str) -> list[float]:
    return [_number(part, lambda value: value >= 0, "an age") for part in text.split(",")]


def _planned(text: str) -> float | list[float]:
    if text.lower() in ("none", "[]"):
        return []
    if text.startswith("["):
        return _ages(text.strip("[]"))
    return _number(text, lambda value: value > 0, "an interval above 0, a list of ages such as [800,1200], or none")
