"""Spreading independent work over threads. Kernels release the GIL."""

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

_MOST_BY_DEFAULT = 8  # each thread has a tile's worth of working memory
_PULSE = 0.1  # seconds


class _ThisThread(threading.local):
    has_job_failed: Callable[[], bool] | None = None  # of the job that it helps with
    check: Callable[[], object] | None = None

    def help_until(self, has_job_failed: Callable[[], bool]) -> None:
        self.has_job_failed = has_job_failed


_this_thread = _ThisThread()


def stop_if_unwanted() -> None:
    """Called before each kernel. Ctrl-C reaches only the main thread, and this is how its helpers hear of it."""
    if _this_thread.has_job_failed and _this_thread.has_job_failed():
        raise CancelledError
    if _this_thread.check:
        _this_thread.check()


@contextmanager
def before_each_kernel(check: Callable[[], object]) -> Iterator[None]:
    """In this thread. The check may raise, to end work that has become useless."""
    outer, _this_thread.check = _this_thread.check, check
    try:
        yield
    finally:
        _this_thread.check = outer


def thread_count(threads: Any) -> int:
    if threads is not None:
        return whole_number("threads", threads, 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


def mapped(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    threads: int,
    pulse: Callable[[], object] = lambda: None,
) -> Iterator[Result]:
    """Like `map`, with only a few items in hand at a time.

    The caller's thread calls `pulse` while it waits.
    """
    items = iter(items)
    first = list(itertools.islice(items, 2 * threads))
    if threads == 1 or len(first) < 2:
        yield from map(work, itertools.chain(first, items))
        return
    failed = threading.Event()
    # A pool for each call, since a lasting one would hang in a forked child.
    pool = ThreadPoolExecutor(threads, "gwformat", _this_thread.help_until, (failed.is_set,))
    try:
        pending = deque(pool.submit(work, item) for item in first)
        while pending:
            while not wait([pending[0]], _PULSE).done:
                stop_if_unwanted()
                pulse()
            pending.extend(pool.submit(work, item) for item in itertools.islice(items, 1))
            yield pending.popleft().result()
    except BaseException:
        failed.set()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


class ThreadPool:
    """The threads that one tile's search may use. `pulse` is called between tasks, and may raise to end them."""

    def __init__(self, threads: int = 1, pulse: Callable[[], object] = lambda: None) -> None:
        self._threads, self._spare, self.pulse = threads, threading.Semaphore(threads - 1), pulse
        self._failures: list[BaseException] = []

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Tasks may call this too. The caller's thread takes its share, with whatever threads are spare."""
        results: dict[int, Result] = {}
        waiting, helpers = iter(list(enumerate(items))), list[threading.Thread]()

        def recruit(items_left: int) -> None:
            """A thread may fall spare at any time, when a task beside this one ends."""
            while len(helpers) < items_left and self._spare.acquire(blocking=False):
                helpers.append(threading.Thread(target=help_out, name="gwformat"))
                helpers[-1].start()

        # It is handed `recruit`, since naming it would close a cycle that keeps the tasks' arrays in memory.
        def take_turns(before_each: Callable[[int], None]) -> None:
            for number, item in waiting:
                if self._failures:
                    raise self._failures[0]
                before_each(len(items) - 1 - number)
                results[number] = work(item)
                self.pulse()

        def help_out() -> None:
            _this_thread.help_until(lambda: bool(self._failures))
            try:
                take_turns(lambda _: None)
            except BaseException as failure:
                self._failures.append(failure)
            finally:
                self._spare.release()

        try:
            take_turns(recruit)
            self._wait_for(helpers)
        except BaseException as failure:
            if self._threads > 1:
                self._failures.append(failure)
            for helper in filter(threading.Thread.is_alive, helpers):
                helper.join()
            raise
        if self._failures:
            raise self._failures[0]
        return [results[number] for number in range(len(items))]

    def _wait_for(self, helpers: list[threading.Thread]) -> None:
        """Meanwhile this thread's place is spare."""
        if helpers:
            self._spare.release()
            for helper in helpers:
                while helper.join(_PULSE) or helper.is_alive():  # type: ignore[func-returns-value]
                    self.pulse()
            self._spare.acquire()


ONE_THREAD = ThreadPool()
