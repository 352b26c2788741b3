"""Runs the tests against each mutant, with as little work as possible.

- Tests are collected once. Each trial is a fork of that process, so it imports nothing.
- Each test first runs alone on the true code, which shows the lines that it reaches.
- A mutant meets only the tests that reach its line: first the one that killed the mutant before
  it, and then the quickest. The first failure ends the trial.
- A trial that takes far longer than its tests did is in an endless loop, and counts as killed.
"""

import contextlib
import importlib
import itertools
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
import traceback
from dataclasses import dataclass, replace

import pytest

from tests.mutants.mutations import loaded_functions

_DEADLOCK_S = 60
_running = None  # the Trials, which the pool's workers inherit


@dataclass
class Profile:
    """One test, on the true code."""

    index: int  # among the collected tests
    seconds: float
    lines: set[tuple[str, int]]
    modules: list[str]


class Trials:
    """A pytest plugin, which runs in place of pytest's own loop. See `survivors` afterwards."""

    def __init__(self, mutants, jobs, slow_s):
        self.mutants, self.jobs, self.slow_s = mutants, jobs, slow_s
        self.survivors = None
        self._paths = {str(mutant.path) for mutant in mutants}

    def pytest_runtestloop(self, session):
        global _running
        _running, self._tests = self, session.items
        if session.testsfailed:
            return None  # pytest reports what it could not collect
        self._profiles = []
        results = self._map(_profile, range(len(self._tests)))
        for test, (outcome, detail) in zip(self._tests, results, strict=True):
            if outcome == "failed":
                pytest.exit(f"{test.nodeid} fails without any mutant: {detail}")
            if outcome == "passed":
                self._profiles.append(detail)
            else:
                print(f"left out, {outcome}: {test.nodeid}")
        self._profiles.sort(key=lambda profile: profile.seconds)
        for name in dict.fromkeys(name for each in self._profiles for name in each.modules):
            with contextlib.suppress(ImportError):
                importlib.import_module(name)
        self._functions = loaded_functions()
        by_function = itertools.groupby(self.mutants, lambda m: (m.path, m.function))
        groups = [list(group) for _, group in by_function]
        self.survivors = list(itertools.chain(*self._map(_survivors, groups)))
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, item, call):
        """In a fork: stop at the first failure, before pytest spends time on describing it."""
        if call.excinfo:
            skipped = call.excinfo.errisinstance(pytest.skip.Exception)
            self._finish("skipped" if skipped else "failed", call.excinfo.exconly()[:300])

    def profile(self, index):
        lines, known = set(), set(sys.modules)

        def trace(frame, event, _):
            if frame.f_code.co_filename not in self._paths:
                return None
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return trace

        def run():
            signal.setitimer(signal.ITIMER_PROF, self.slow_s)
            threading.settrace(trace)
            sys.settrace(trace)
            self._run([index])
            sys.settrace(None)
            modules = [name for name in sys.modules if name not in known]
            return Profile(index, time.process_time(), lines, modules)

        return self._in_fork(run)[:2]

    def survivors_of(self, mutants):
        """The mutants are all of one function."""
        control = replace(mutants[0], after=mutants[0].before)
        outcome, detail, _ = self._trial(control, self._reaching(control)[:5])
        if outcome != "passed":  # or every mutant would seem to be killed
            raise RuntimeError(f"tests fail with {control.function} unchanged: {outcome} {detail}")
        survivors, killer = [], None
        for mutant in mutants:
            reaching = self._reaching(mutant)
            reaching.sort(key=lambda profile: profile.index != killer)
            outcome, _, last = self._trial(mutant, reaching) if reaching else ("passed", 0, 0)
            if outcome in ("passed", "skipped"):
                survivors.append(mutant)
            else:
                killer = last
        return survivors

    def _reaching(self, mutant):
        lines = {(str(mutant.path), line) for line in mutant.lines}
        return [each for each in self._profiles if not lines.isdisjoint(each.lines)]

    def _trial(self, mutant, profiles):
        def run():
            mutant.apply(self._functions)
            limits = [0.5 + 3 * each.seconds for each in profiles]
            self._run([each.index for each in profiles], limits)

        return self._in_fork(run)

    def _run(self, indexes, limits_s=None):
        tests = [self._tests[index] for index in indexes]
        for n, (test, following) in enumerate(itertools.pairwise([*tests, None])):
            self._current = indexes[n]
            signal.alarm(_DEADLOCK_S)
            if limits_s:
                signal.setitimer(signal.ITIMER_PROF, limits_s[n])
            test.ihook.pytest_runtest_protocol(item=test, nextitem=following)

    def _in_fork(self, work):
        """Returns the outcome, its detail, and the index of the last test that ran."""
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as self._answer:
            self._current = None
            if not (pid := os.fork()):
                try:
                    os.setpgid(0, 0)
                    tempfile.tempdir = folder
                    for stream in (1, 2):
                        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
                    self._finish("passed", work())
                finally:
                    self._finish("broken", traceback.format_exc())
            os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(pid, signal.SIGKILL)  # any server that its fixtures had started
            os.waitpid(pid, 0)
            self._answer.seek(0)
            answer = self._answer.read()
        outcome, detail, last = pickle.loads(answer) if answer else ("too slow", None, None)
        if outcome == "broken":
            raise RuntimeError(f"a trial could not be run:\n{detail}")
        return outcome, detail, last

    def _finish(self, outcome, detail):
        signal.setitimer(signal.ITIMER_PROF, 0)
        pickle.dump((outcome, detail, self._current), self._answer)
        self._answer.flush()
        os._exit(0)

    def _map(self, function, arguments):
        sys.stdout.flush()
        with multiprocessing.get_context("fork").Pool(self.jobs) as pool:
            return pool.map(function, arguments, chunksize=1)


def _profile(index):
    return _running.profile(index)


def _survivors(mutants):
    return _running.survivors_of(mutants)
