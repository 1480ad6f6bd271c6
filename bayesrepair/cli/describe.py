"""``bayesrepair describe``."""

import argparse

from bayesrepair.cli import inputs, outputs
from bayesrepair.cli.messages import as_flag
from bayesrepair.data import datasets
from bayesrepair.data.record import record, record_text
from bayesrepair.nonparametric.display import as_text


def run(arguments: argparse.Namespace) -> None:
    outputs.check_outputs(arguments)
    if inputs.is_saved_fit(arguments.data):
        return _saved_fit(arguments)
    history = inputs.read_data(arguments.data, arguments)
    about = datasets.describe(arguments.data) if inputs.is_bundled(arguments.data) else ""

    def text() -> str:
        return "\n\n".join(filter(None, [as_text(about.split("\n\n")), record_text(history)]))

    with outputs.printing(arguments, text, lambda: record(history) | {"about": about or None}):
        if arguments.write:
            history.write(arguments.write)
            outputs.progress(arguments, f"Wrote the tidy log to {arguments.write}.")
        outputs.save_plot(arguments, history.plot)
    return None


def _saved_fit(arguments: argparse.Namespace) -> None:
    from bayesrepair.cli.fit import fit_record
    from bayesrepair.fit import load

    if idle := [*inputs.reader_options(arguments), *(key for key in ("write", "plot") if getattr(arguments, key))]:
        raise ValueError(f"{arguments.data} is a saved fit, and {as_flag(idle[0])} is for a log. Leave it out.")
    fit = load(arguments.data)
    with outputs.printing(arguments, fit.__repr__, lambda: fit_record(fit)):
        pass
