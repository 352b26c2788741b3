"""Mutation testing: puts small faults into the code, one at a time, to see if a test fails.

Prints each mutant that survives, and the score: the share that were killed. A mutant that changes
no behaviour cannot be killed, and still counts against the score.
"""

import argparse
import importlib
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

from tests.mutants.mutations import mutants_of
from tests.mutants.targets import TARGETS, files
from tests.mutants.trials import Trials
from tests.support.needs import ROOT

LEAST_SCORE = 0.9
# The same tests run on SQLite, and a database server for each mutant would take hours.
PYTEST_OPTIONS = ["-k", "not postgres", "-qq", "-s", "--assert=plain", "--disable-warnings"]


def main():
    parser = argparse.ArgumentParser("make mutants ARGS=...", description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"any of: {', '.join(TARGETS)}; default: all")
    parser.add_argument("--only", default="", help="a pattern to find in FILE:FUNCTION")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument(
        "--slow", type=float, default=3, help="leave out tests over this many CPU seconds"
    )
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"there is no target {unknown.pop()}")

    counts = {}
    for name in options.targets or TARGETS:
        # In a process of its own, so that no target's tests can affect another's.
        with ProcessPoolExecutor(1, get_context("fork")) as process:
            counts[name] = process.submit(run, TARGETS[name], options).result()
    counts["all"] = tuple(map(sum, zip(*counts.values(), strict=True)))
    print()
    for name, (killed, count) in counts.items():
        print(f"{name:12} {killed:5} of {count:5} killed: {killed / max(count, 1):.1%}")
    killed, count = counts["all"]
    if not count or killed < LEAST_SCORE * count:
        sys.exit(f"the score must be at least {LEAST_SCORE:.0%}")


def run(target, options):
    """How many mutants were killed, and how many there were."""
    mutants = []
    for path in files(target.sources):
        importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts[1:]))
        mutants += [
            m for m in mutants_of(path) if re.search(options.only, f"{path}:{m.function[0]}")
        ]
    if not mutants:
        return 0, 0
    trials = Trials(mutants, options.jobs, options.slow)
    pytest.main([*PYTEST_OPTIONS, "--timeout=0", *map(str, files(target.tests))], plugins=[trials])
    if trials.survivors is None:
        sys.exit("the tests must pass before any mutant is tried")
    for survivor in trials.survivors:
        print(f"survived: {survivor}", flush=True)
    return len(mutants) - len(trials.survivors), len(mutants)


if __name__ == "__main__":
    main()
