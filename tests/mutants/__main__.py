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
PYTEST_OPTIONS = [
    *("-k", "not postgres"),  # the same tests run on SQLite, which is far quicker
    *("-qq", "-s", "--assert=plain", "--disable-warnings", "--timeout=0"),
    *("-o", "tmp_path_retention_policy=failed", "-p", "no:cacheprovider"),
]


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

    scores = {}
    for name in options.targets or TARGETS:
        started = _cpu_seconds()
        # In a process of its own, so that no target's tests can affect another's.
        with ProcessPoolExecutor(1, get_context("fork")) as process:
            counts = process.submit(run, TARGETS[name], options).result()
        scores[name] = *counts, _cpu_seconds() - started
        print(_score_line(name, *scores[name]), flush=True)
    scores["all"] = tuple(map(sum, zip(*scores.values(), strict=True)))
    print()
    for name, score in scores.items():
        print(_score_line(name, *score))
    killed, count, _ = scores["all"]
    if not count or killed < LEAST_SCORE * count:
        sys.exit(f"the score must be at least {LEAST_SCORE:.0%}")


def run(groups, options):
    """How many mutants were killed, and how many there were."""
    mutants, test_files = [], {}
    for group in groups:
        for path in files(group.sources):
            importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts[1:]))
            for mutant in mutants_of(path):
                if re.search(options.only, f"{path}:{mutant.function[0]}"):
                    mutants.append(mutant)
            if mutants and mutants[-1].path == path:
                test_files[path] = set(files(group.tests))
    if not mutants:
        return 0, 0
    trials = Trials(mutants, test_files, options.jobs, options.slow)
    tests = sorted(set().union(*test_files.values()))
    pytest.main([*PYTEST_OPTIONS, *map(str, tests)], plugins=[trials])
    if trials.survivors is None:
        sys.exit("the mutants could not be tried")
    return len(mutants) - len(trials.survivors), len(mutants)


def _score_line(name, killed, count, seconds):
    share = killed / max(count, 1)
    return f"{name:12} {killed:5} of {count:5} killed: {share:6.1%}, in {seconds:.0f} s of CPU"


def _cpu_seconds():
    times = os.times()
    return times.children_user + times.children_system


if __name__ == "__main__":
    main()
