"""This module spreads independent work over threads, and stops them. Kernels release the GIL while they run."""

import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from gwformat.arguments import whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")
Check = Callable[[], object]

_MOST_BY_DEFAULT = 8  # Each thread needs a tile's worth of working memory.
_PULSE = 0.1  # A thread that waits for others wakes after so many seconds, to report progress and to hear Ctrl-C.


class _ThisThread(threading.local):
    checks: tuple[Check, ...] = ()


_this_thread = _ThisThread()


def stop_if_unwanted() -> None:
    """Run this thread's checks, any of which may raise to end its work. This is called before each kernel."""
    for check in _this_thread.checks:
        check()


@contextmanager
def before_each_kernel(check: Check) -> Iterator[None]:
    """Add a check to this thread for a while. The check may raise, to end work that has become useless."""
    outer = _this_thread.checks
    _this_thread.checks = (*outer, check)
    try:
        yield
    finally:
        _this_thread.checks = outer


class _Job:
    """Several threads share a job, and all stop when one fails. That is also how Ctrl-C reaches the helpers."""

    failure: BaseException | None = None

    def fail(self, error: BaseException) -> None:
        self.failure = self.failure or error

    def check(self) -> None:
        if self.failure:
            raise CancelledError


def thread_count(threads: Any) -> int:
    """Check a number of threads. None gives one per core that this process may use, as `os.process_cpu_count` does."""
    if threads is not None:
        return whole_number("threads", threads, 1)
    if (asked := os.environ.get("PYTHON_CPU_COUNT", "")).isdecimal():
        cores: int | None = int(asked)
    else:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


def mapped(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int, pulse: Check = lambda: None
) -> Iterator[Result]:
    """Yield what `map` would, from several threads that have only a few items in hand at a time.

    The caller's thread calls `pulse` while it waits.
    """
    items = iter(items)
    first = list(itertools.islice(items, 2 * threads))
    if threads == 1 or len(first) < 2:
        yield from map(work, itertools.chain(first, items))
        return
    job = _Job()
    # Each call has a pool of its own, since a lasting one would hang in a forked child.
    pool = ThreadPoolExecutor(threads, "gwformat")

    def help_with(item: Item) -> Result:
        with before_each_kernel(job.check):
            return work(item)

    try:
        pending = deque(pool.submit(help_with, item) for item in first)
        while pending:
            while not wait([pending[0]], _PULSE).done:
                stop_if_unwanted()
                pulse()
            pending.extend(pool.submit(help_with, item) for item in itertools.islice(items, 1))
            yield pending.popleft().result()
    except BaseException:
        job.fail(CancelledError())
        raise
    finally:
        pool.shutdown(cancel_futures=True)


class ThreadPool:
    """A pool has the threads that one tile's search may use. `pulse` is called between tasks, and may raise."""

    def __init__(self, threads: int = 1, pulse: Check = lambda: None) -> None:
        self._threads, self._spare, self.pulse = threads, threading.Semaphore(threads - 1), pulse
        self._job = _Job()

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Do some work on each item, in the caller's thread and any that are spare. The tasks may call this too."""
        results: dict[int, Result] = {}
        waiting, helpers = iter(list(enumerate(items))), list[threading.Thread]()

        def recruit(items_left: int) -> None:
            """Start helpers. A thread may fall spare at any time, when a task beside this one ends."""
            while len(helpers) < items_left and self._spare.acquire(blocking=False):
                helpers.append(threading.Thread(target=help_out, name="gwformat"))
                helpers[-1].start()

        # `recruit` is an argument, since naming it here would close a cycle that keeps the tasks' arrays in memory.
        def take_turns(before_each: Callable[[int], None]) -> None:
            for number, item in waiting:
                if self._job.failure:
                    raise self._job.failure
                before_each(len(items) - 1 - number)
                results[number] = work(item)
                self.pulse()

        def help_out() -> None:
            try:
                with before_each_kernel(self._job.check):
                    take_turns(lambda _: None)
            except BaseException as error:
                self._job.fail(error)
            finally:
                self._spare.release()

        try:
            take_turns(recruit)
            self._wait_for(helpers)
        except BaseException as error:
            if self._threads > 1:  # `ONE_THREAD` is shared by unrelated work, and must not remember a failure.
                self._job.fail(error)
            for helper in filter(threading.Thread.is_alive, helpers):
                helper.join()
            raise
        if self._job.failure:
            raise self._job.failure
        return [results[number] for number in range(len(items))]

    def _wait_for(self, helpers: list[threading.Thread]) -> None:
        """Wait for some helpers to end. Meanwhile another thread may take this one's place."""
        if helpers:
            self._spare.release()
            for helper in helpers:
                while helper.join(_PULSE) or helper.is_alive():  # type: ignore[func-returns-value]
                    self.pulse()
            self._spare.acquire()


ONE_THREAD = ThreadPool()
