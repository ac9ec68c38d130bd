"""Spreading independent work over threads. Kernels release the GIL."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, TypeVar

from gwformat.options import whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_BY_DEFAULT = 8  # each thread has a tile's worth of working memory
_PULSE = 0.1  # seconds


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
    abandon: Callable[[], object] = lambda: None,
) -> Iterator[Result]:
    """Like `map`, with only a few items in hand at a time.

    The caller's thread calls `pulse` while it waits, and `abandon` before it waits for work that is no longer wanted.
    """
    items = iter(items)
    first = list(itertools.islice(items, 2 * threads))
    if threads == 1 or len(first) < 2:
        yield from map(work, itertools.chain(first, items))
        return
    # A pool for each call, since a lasting one would hang in a forked child.
    pool = ThreadPoolExecutor(threads, "gwformat")
    try:
        pending = deque(pool.submit(work, item) for item in first)
        while pending:
            while not wait([pending[0]], _PULSE).done:
                pulse()
            pending.extend(pool.submit(work, item) for item in itertools.islice(items, 1))
            yield pending.popleft().result()
    except BaseException:
        abandon()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Crew:
    """The threads that one picture's search may use. `pulse` is called between tasks, and may raise to end them."""

    threads: int = 1
    pulse: Callable[[], object] = lambda: None

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """The caller's thread takes its share, so a few short tasks lose no time to waiting."""
        results: dict[int, Result] = {}
        waiting = deque(enumerate(items))

        def take_turns() -> None:
            try:
                while waiting:
                    try:
                        number, item = waiting.popleft()
                    except IndexError:  # another thread has just taken the last
                        return
                    results[number] = work(item)
                    self.pulse()
            finally:
                waiting.clear()

        with ThreadPoolExecutor(self.threads, "gwformat") as pool:
            helpers = [pool.submit(take_turns) for _ in range(min(self.threads, len(items)) - 1)]
            take_turns()
        for helper in helpers:
            helper.result()
        return [results[number] for number in range(len(items))]


ALONE = Crew()
