"""Slow work is done in a thread, with a bar and a Cancel button in napari's list of activities."""

import io
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent import futures
from typing import Any, TypeVar

from napari.utils.notifications import notification_manager, show_warning
from napari.utils.progress import cancelable_progress

Result = TypeVar("Result")
Report = Callable[[float], object]  # takes the share that is done, and raises once the work is cancelled

_UNNOTICED = 0.2  # seconds: quicker work gets no bar, and may hold the window
_SECONDS_BETWEEN_EVENTS = 0.02


class Task:
    """It starts at once. Only its work runs in another thread."""

    def __init__(self, work: Callable[[Report], Any], description: str) -> None:
        self.done, self.is_cancelled = 0.0, False
        self._description, self._start = description, time.monotonic()
        self._bar: Any = None
        pool = futures.ThreadPoolExecutor(1, "napari_gw")
        self.future = pool.submit(work, self._report)
        pool.shutdown(wait=False)

    def show_progress(self) -> None:
        if self._bar is None and time.monotonic() - self._start > _UNNOTICED and not self.is_cancelled:
            self._bar = cancelable_progress(total=100, desc=self._description, file=io.StringIO())
        if (bar := self._bar) is not None:
            self.is_cancelled |= bar.is_canceled
            if gain := int(100 * self.done) - bar.n:
                bar.update(gain)

    def end(self) -> None:
        """Work that is not finished stops at its next report."""
        self.is_cancelled, bar, self._bar = True, self._bar, None
        if bar is not None:
            bar.close()

    def _report(self, done: float) -> None:
        if self.is_cancelled or not threading.main_thread().is_alive():
            raise futures.CancelledError
        self.done = done


def waited_for(work: Callable[[Report], Result], description: str) -> Result:
    """For what napari calls in the window's thread, and expects an answer from. The window lives on meanwhile.

    Raises:
        InterruptedError: The user cancelled it.
    """
    if (application := _application()) is None:
        return work(lambda done: None)
    task = Task(work, description)
    try:
        futures.wait([task.future], _UNNOTICED)
        while not (task.future.done() or task.is_cancelled):
            task.show_progress()
            application.processEvents()
            futures.wait([task.future], _SECONDS_BETWEEN_EVENTS)
        if not task.future.done() or isinstance(task.future.exception(), futures.CancelledError):
            raise InterruptedError(f"{description} was cancelled")
        return task.future.result()
    finally:
        task.end()


def tell(remarks: Iterable[str]) -> None:
    """As warnings. napari's dialog for saving swallows those, so there each is a notification too."""
    for remark in dict.fromkeys(remarks):
        warnings.warn(remark, stacklevel=3)
        if _application() and warnings.showwarning != notification_manager.receive_warning:
            show_warning(remark)


def _application() -> Any:
    """Qt's, if this is its thread."""
    core = sys.modules.get("qtpy.QtCore")
    return core.QCoreApplication.instance() if core and threading.current_thread() is threading.main_thread() else None
