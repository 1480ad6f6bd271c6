"""Run the calibration and print its tables: ``python -m calibration``. It exits 1 if any verdict is not the due one."""

import argparse
import multiprocessing
import os
import sys
from concurrent.futures import Executor, ProcessPoolExecutor

from calibration.cases import CASES, WRONG
from calibration.coverage import TRUTHS, coverage
from calibration.ranks import calibrate

LEVEL = 0.05  # the chance of any false alarm in the whole run


def rank_table(names: list[str], fleets: int, executor: Executor) -> bool:
    found = {}
    for name in names:
        found[name] = calibrate(name, fleets, executor)
        print(f"{name}: {found[name].p_values.min():.2g}", file=sys.stderr)
    tests = sum(len(result.p_values) for name, result in found.items() if name in CASES) or 1
    print(f"{tests} tests of uniform ranks. By Bonferroni's rule one fails below p = {LEVEL / tests:.2g}.\n")
    print("| case | fleets | smallest p | for | verdict |\n| --- | --- | --- | --- | --- |")
    as_due = True
    for name, result in found.items():
        p_values = result.p_values
        fails = p_values.min() < LEVEL / tests
        verdict = ("caught" if fails else "**missed**") if name in WRONG else "**fails**" if fails else "passes"
        label = f"wrong on purpose: {name}" if name in WRONG else name
        print(f"| {label} | {len(result.ranks)} | {p_values.min():.2g} | {p_values.idxmin()} | {verdict} |")
        as_due &= fails == (name in WRONG)
    return as_due


def coverage_table(names: list[str], fleets: int, executor: Executor) -> None:
    print(f"\nCoverage of 90% intervals in {fleets} fleets of 10 systems; standard error {0.3 / fleets**0.5:.1%}.\n")
    print("| model | mean failures | parameter | truth | default priors | profile |\n|" + " --- |" * 6)
    for name in names:
        for key, row in coverage(name, fleets, executor).iterrows():
            shares = f"{row['posterior']:.0%} | {row['profile']:.0%}"
            print(f"| {name} | {row['failures']:.0f} | {key} | {row['truth']:g} | {shares} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=200, help="fleets a case; the coverage takes twice as many")
    parser.add_argument("--only", default="", help="only the cases whose name holds this text")
    options = parser.parse_args()
    # Each worker has a core to itself.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as executor:
        as_due = rank_table([name for name in CASES | WRONG if options.only in name], options.fleets, executor)
        coverage_table([name for name in TRUTHS if options.only in name], 2 * options.fleets, executor)
    sys.exit(0 if as_due else 1)


if __name__ == "__main__":
    main()
