"""Runs the tests against each mutant, with as little work as possible.

- Each test first runs on the true code, which shows the lines that it reaches.
- A mutant meets only the tests that reach its line: first those that killed other mutants of its
  function, and then the quickest. The first failure ends its trial.
- A test that takes far longer than it did is in an endless loop, and counts as a failure.
- One fork of this process tries all mutants of a function. Then the function is put right, and each
  test that failed must pass again. If one does not, or the fork dies, a mutant has left damage
  behind, and the mutants are tried again in smaller groups.
"""

import contextlib
import gc
import itertools
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, replace

import pytest
from _pytest.runner import runtestprotocol

from tests.mutants.mutations import loaded_functions

_DEADLOCK_S = 60
_running = None  # the Trials, which the pool's workers inherit


@dataclass(eq=False)
class Profile:
    """One test, on the true code."""

    test: pytest.Item
    seconds: float
    lines: set[tuple[str, int]]


class Trials:
    """A pytest plugin, which runs in place of pytest's own loop. See `survivors` afterwards.

    `test_files` has, for each source file, the files whose tests may kill its mutants.
    """

    def __init__(self, mutants, test_files, jobs, slow_s):
        self.mutants, self.test_files, self.jobs, self.slow_s = mutants, test_files, jobs, slow_s
        self.survivors = None
        self._paths = {str(mutant.path) for mutant in mutants}

    def pytest_runtestloop(self, session):
        global _running
        if session.testsfailed:
            return None  # pytest reports what it could not collect
        profiles = filter(None, map(self._profile, session.items))
        self._profiles = sorted(profiles, key=lambda profile: profile.seconds)
        self._functions = loaded_functions()
        by_function = itertools.groupby(self.mutants, lambda m: (m.path, m.function))
        groups = [list(group) for _, group in by_function]
        _running = self
        gc.freeze()  # or each fork would copy all memory, to look for garbage in it
        sys.stdout.flush()
        survivors = []
        with multiprocessing.get_context("fork").Pool(self.jobs) as pool:
            for survivor in itertools.chain.from_iterable(pool.imap(_survivors, groups)):
                print(f"survived: {survivor}", flush=True)
                survivors.append(survivor)
        self.survivors = survivors
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call):
        """Take a failure away, before pytest spends time on describing it."""
        self._failure, call.excinfo = self._failure or call.excinfo, None

    def survivors_of(self, mutants):
        """The mutants are all of one function."""
        with contextlib.suppress(EOFError):
            return _in_fork(lambda: self._try(mutants))
        if half := len(mutants) // 2:
            return self.survivors_of(mutants[:half]) + self.survivors_of(mutants[half:])
        try:
            _in_fork(lambda: self._check_unchanged(mutants[0], self._reaching(mutants[0])))
        except EOFError:
            raise RuntimeError(f"tests fail with {mutants[0].function} unchanged") from None
        return []

    def _run(self, test):
        """Returns its first exception, if any."""
        self._failure = None
        runtestprotocol(test, log=False)
        return self._failure

    def _profile(self, test):
        lines = set()

        def trace(frame, event, _):
            if frame.f_code.co_filename not in self._paths:
                return None
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return trace

        started = time.process_time()
        threading.settrace(trace)
        sys.settrace(trace)
        failure = self._run(test)
        sys.settrace(None)
        threading.settrace(None)
        seconds = time.process_time() - started
        if failure and not failure.errisinstance(pytest.skip.Exception):
            pytest.exit(f"{test.nodeid} fails without any mutant: {failure.exconly()[:300]}")
        if failure or seconds > self.slow_s:
            print(f"left out, {'skipped' if failure else 'too slow'}: {test.nodeid}")
            return None
        return Profile(test, seconds, lines)

    def _reaching(self, mutant):
        lines = {(str(mutant.path), line) for line in mutant.lines}
        files = self.test_files[mutant.path]
        return [p for p in self._profiles if not lines.isdisjoint(p.lines) and p.test.path in files]

    def _try(self, mutants):
        survivors, killed_at = [], {}
        for n, mutant in enumerate(mutants):
            mutant.apply(self._functions)
            reaching = sorted(self._reaching(mutant), key=lambda each: -killed_at.get(each, -1))
            if killer := next(filter(self._fails, reaching), None):
                killed_at[killer] = n
            else:
                survivors.append(mutant)
        self._check_unchanged(mutants[0], killed_at)
        return survivors

    def _check_unchanged(self, mutant, profiles):
        replace(mutant, after=mutant.before).apply(self._functions)
        if any(map(self._fails, profiles)):
            raise RuntimeError("a test fails on the true code")

    def _fails(self, profile):
        limit_s = 0.25 + 3 * profile.seconds
        signal.signal(signal.SIGPROF, lambda *_: pytest.fail("an endless loop"))
        signal.setitimer(signal.ITIMER_PROF, limit_s)
        # These two end the fork, where an exception cannot end the test.
        signal.setitimer(signal.ITIMER_VIRTUAL, 2 * limit_s)
        signal.alarm(_DEADLOCK_S)
        failure = self._run(profile.test)
        for timer in (signal.ITIMER_PROF, signal.ITIMER_VIRTUAL):
            signal.setitimer(timer, 0)
        return bool(failure)


def _in_fork(work):
    """What `work` returns. EOFError if it raises, or its process dies."""
    with tempfile.TemporaryFile() as answer:
        if not (pid := os.fork()):
            try:
                os.setpgid(0, 0)
                for stream in (1, 2):
                    os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
                pickle.dump(work(), answer)
                answer.flush()
            finally:
                os._exit(0)
        os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(pid, signal.SIGKILL)  # any server that its fixtures had started
        os.waitpid(pid, 0)
        answer.seek(0)
        return pickle.load(answer)


def _survivors(mutants):
    return _running.survivors_of(mutants)
