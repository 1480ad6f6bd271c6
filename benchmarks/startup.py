"""How long the command line takes to start."""

import subprocess
import sys
from pathlib import Path

from benchmarks.harness import Row, median_seconds


def run() -> list[Row]:
    ours, theirs = (
        median_seconds(lambda command=command: subprocess.run(command, check=True, capture_output=True))
        for command in (
            [Path(sys.executable).with_name("bayesrepair"), "--help"],
            [sys.executable, "-c", "import pymc"],
        )
    )
    measured = f"{ours:.2f} s against {theirs:.2f} s: {ours / theirs:.2f} of `import pymc`"
    return [Row("`bayesrepair --help`, the whole process", measured, "a fifth or less", ours <= theirs / 5)]
