"""Progress tells the caller how far the work has come, and lets the caller stop it by raising an error."""

import threading
from collections.abc import Callable, Iterable, Iterator

from gwformat.runtime.threads import Item, Result, mapped, stop_if_unwanted


class Progress:
    """The caller's function is only ever called in the caller's thread, with shares that never fall."""

    def __init__(self, report: Callable[[float], object] | None) -> None:
        self._report, self._thread = report, threading.current_thread()
        self._lock, self._done = threading.Lock(), 0.0

    def of_part(self, share: float) -> Callable[[float], None]:
        """Return a function for reporting on this share of the work. That part may count from 0 more than once."""
        furthest = 0.0

        def report(done: float) -> None:
            nonlocal furthest
            with self._lock:
                self._done += share * max(done - furthest, 0)
                furthest = max(furthest, done)
            self.pulse()

        return report

    def pulse(self) -> None:
        stop_if_unwanted()
        if self._report and threading.current_thread() is self._thread:
            self._report(min(self._done, 0.999))

    def finish(self) -> None:
        if self._report:
            self._report(1.0)

    def mapped(self, work: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
        for result in mapped(work, items, threads, self.pulse):
            self.pulse()
            yield result
