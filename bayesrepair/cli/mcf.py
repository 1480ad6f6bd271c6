"""``bayesrepair mcf``."""

import argparse
from contextlib import suppress
from typing import Any

from bayesrepair.cli import inputs, outputs
from bayesrepair.errors import DataError
from bayesrepair.nonparametric.display import as_text
from bayesrepair.nonparametric.mcf import mcf
from bayesrepair.nonparametric.trend_tests import trend_tests


def run(arguments: argparse.Namespace) -> None:
    outputs.check_outputs(arguments)
    history = inputs.read_data(arguments.data, arguments)
    estimate = mcf(history, variance=arguments.variance, cost=arguments.cost, by=arguments.by, level=arguments.level)
    table = estimate.table if arguments.at is None else estimate.at(arguments.at)
    trend = None
    if not (arguments.cost or arguments.by):
        with suppress(DataError):  # too few failures for a test, which the curve does not need
            trend = trend_tests(history)

    def text() -> str:
        rows = table.to_string(index=False, max_rows=arguments.rows, float_format="{:.6g}".format) if len(table) else ""
        if len(table) > arguments.rows:
            rows += f"\nThe table has {len(table):,} rows. --rows or --json gives them all, and --at chosen ages."
        return as_text(estimate._sentences(), rows) + ("" if trend is None else f"\n\n{trend!r}")

    def record() -> dict[str, Any]:
        return {
            "findings": [*estimate._sentences(), *([] if trend is None else trend.attrs["notes"])],
            "unit": history.unit,
            "variance": estimate.variance,
            "level": estimate.level,
            "table": outputs.records(table),
            "test": estimate.test and estimate.test._asdict(),
            "trend_tests": None if trend is None else outputs.records(trend, "test"),
        }

    with outputs.printing(arguments, text, record):
        outputs.save_plot(arguments, estimate.plot)
