"""Run the command line in this process."""

import json
import shlex

from bayesrepair.cli import main

QUICK = "--draws 300 --tune 300 --seed 1"


def run(capsys, line):
    """The exit status, the standard output and the standard error."""
    status = main(shlex.split(line))
    return status, *capsys.readouterr()


def run_json(capsys, line):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    status, out, err = run(capsys, f"{line} --json")
    assert status == 0, err
    return json.loads(out, parse_constant=refuse)
