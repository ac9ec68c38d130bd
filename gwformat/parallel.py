"""Spreading independent work over threads. Kernels release the GIL."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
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
