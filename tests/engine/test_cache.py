"""The disk cache, on a copy of its own code and two small kernels. This also holds our use of numba's private parts."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

PART = """
from bayesrepair.engine.jit import inner

@inner
def part(x):
    return x + {step}
"""
WHOLE = """
from numba import types
from bayesrepair.engine.jit import callback, caller, kernel
from bayesrepair.part import part

SIGNATURE = types.float64(types.float64)
call = caller(SIGNATURE)

@callback(SIGNATURE)
def doubled(x):
    return 2 * part(x)

@kernel
def whole(address, x):
    return call(address, (x,))
"""
RUN = """
from bayesrepair.whole import doubled, whole
ready = doubled.ready
print(whole(doubled.address, 1.0), ready, sum(whole.stats.cache_hits.values()))
"""


@pytest.fixture
def package(tmp_path):
    (tmp_path / "bayesrepair" / "engine").mkdir(parents=True)
    (tmp_path / "bayesrepair" / "__init__.py").touch()
    for name in ("__init__", "cache", "jit"):
        shutil.copy(ROOT / "bayesrepair" / "engine" / f"{name}.py", tmp_path / "bayesrepair" / "engine")
    (tmp_path / "bayesrepair" / "part.py").write_text(PART.format(step=1))
    (tmp_path / "bayesrepair" / "whole.py").write_text(WHOLE)
    return tmp_path


def start(package, **environment):
    environment = {**os.environ, "BAYESREPAIR_CACHE": str(package / "cache"), **environment}
    command = [sys.executable, "-B", "-W", "error", "-c", RUN]
    return subprocess.Popen(command, cwd=package, env=environment, stdout=subprocess.PIPE, text=True)


def output(process):
    return process.communicate(timeout=300)[0].strip()


def test_two_processes_at_once_then_damage_then_an_upgrade(package):
    both = [start(package), start(package)]
    assert [output(process).split()[0] for process in both] == ["4.0", "4.0"]
    assert output(start(package)) == "4.0 True 1"
    files = list((package / "cache").iterdir())
    assert [path.suffix for path in files] == [".bin", ".bin"]

    for path in files:
        path.write_bytes(path.read_bytes()[:-100])
    assert output(start(package)) == "4.0 True 0"

    # Only a file that the kernels import changes, which numba's own cache would miss.
    (package / "bayesrepair" / "part.py").write_text(PART.format(step=2))
    assert output(start(package)) == "6.0 False 0"


def test_a_home_folder_that_cannot_be_written(package):
    # Under a plain file nobody can write, not even the superuser.
    (package / "home").touch()
    assert output(start(package, BAYESREPAIR_CACHE="", HOME=str(package / "home"), XDG_CACHE_HOME="")) == "4.0 False 0"


@pytest.mark.parametrize(
    ("imported", "call", "part"),
    [
        ("from bayesrepair import (\n    part as piece,\n)", "piece.part(x)", PART),
        ("import bayesrepair.part", "bayesrepair.part.part(x)", PART),
        ("from bayesrepair.part import STEP", "(x + STEP)", "STEP = {step}"),
    ],
    ids=["from a package", "whole", "a number"],
)
def test_a_change_is_noticed_however_it_is_imported(package, imported, call, part):
    whole = WHOLE.replace("from bayesrepair.part import part", imported).replace("2 * part(x)", f"2 * {call}")
    (package / "bayesrepair" / "whole.py").write_text(whole)
    for step, expected in ((1, "4.0 False 0"), (2, "6.0 False 0")):
        (package / "bayesrepair" / "part.py").write_text(part.format(step=step))
        assert output(start(package)) == expected


def test_code_that_is_long_unused_is_removed_and_nothing_else(package):
    output(start(package))
    cache = package / "cache"
    used = set(cache.iterdir())
    unused, foreign = cache / f"bayesrepair.old.kernel-{'0' * 24}.bin", cache / "notes.bin"
    unused.touch()
    foreign.touch()
    for path in cache.iterdir():
        os.utime(path, (0, 0))
    assert output(start(package)) == "4.0 True 1"

    (package / "bayesrepair" / "part.py").write_text(PART.format(step=2))
    output(start(package))
    assert not unused.exists()
    assert used | {foreign} < set(cache.iterdir())
