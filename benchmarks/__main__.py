"""Print the table of benchmarks: ``python -m benchmarks [topic ...]``. Run it on an idle machine."""

import importlib
import os
import platform
import sys
import warnings
from pathlib import Path

import bayesrepair as br

TOPICS = sorted({path.stem for path in Path(__file__).parent.glob("[a-z]*.py")} - {"harness", "trials", "workloads"})


def main(topics: list[str]) -> None:
    if unknown := set(topics) - set(TOPICS):
        sys.exit(f"Unknown topic {', '.join(unknown)}. The topics are {', '.join(TOPICS)}.")
    warnings.simplefilter("ignore", br.DataWarning)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| work | measured | target | met |\n| --- | --- | --- | --- |")
    for topic in topics or TOPICS:
        for row in importlib.import_module(f"benchmarks.{topic}").run():
            met = "" if row.met is None else "yes" if row.met else "**no**"
            print(f"| {row.work} | {row.measured} | {row.target} | {met} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
