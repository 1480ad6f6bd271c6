"""Compiling with a second process."""

import os
import subprocess
import sys

from tests.support import ROOT

SCRIPT = """
import sys, time
from bayesrepair.components.trends import power
from bayesrepair.engine.together import compile_together

class Slow:
    "Keeps this process busy until the other has done the rest."
    name, ready, parts = "slow", False, property(lambda self: (self,))

    @property
    def address(self):
        until = time.monotonic() + float(sys.argv[2])
        while not (power.cumulative.ready and power.log_rate.ready) and time.monotonic() < until:
            time.sleep(0.05)

sys.executable = sys.argv[1]
compile_together([Slow(), power.cumulative, power.log_rate])
print(power.cumulative.ready, power.cumulative._compiled.address is None, power.cumulative.address > 0)
"""


def run(folder, python, patience):
    environment = os.environ | {"BAYESREPAIR_CACHE": str(folder / "cache")}
    command = [sys.executable, "-c", SCRIPT, str(python), str(patience)]
    return subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True, check=True).stdout.split()


def test_the_other_process_fills_the_cache(tmp_path):
    assert run(tmp_path, sys.executable, 300) == ["True", "True", "True"]


def test_where_no_process_can_be_started_each_function_is_compiled_on_first_use(tmp_path):
    assert run(tmp_path, tmp_path / "python", 0) == ["False", "True", "True"]
