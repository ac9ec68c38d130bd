"""This module runs slow work in a thread, so that the window stays responsive."""

import io
import sys
import threading
import warnings
from collections.abc import Callable, Iterable
from concurrent import futures
from contextlib import suppress
from typing import Any, TypeVar

from napari.utils.notifications import notification_manager, show_warning
from napari.utils.progress import cancelable_progress

Result = TypeVar("Result")
Report = Callable[[float], object]  # A report takes the share that is done, and raises once the work is cancelled.

# Work may block the window for this long before it gets a progress bar. Any less would flash a bar for quick work.
_SECONDS_BEFORE_BAR = 0.2
# A shorter wait between rounds of the window's events makes it smoother, but takes more time from the work.
_SECONDS_BETWEEN_EVENTS = 0.02


class Task:
    """A task starts its work at once, in another thread. `done` is the share of the work that is finished."""

    def __init__(self, work: Callable[[Report], Any]) -> None:
        self.done, self._is_cancelled = 0.0, False
        self.future = futures.Future[Any]()
        # Python joins an executor's threads while the main thread still counts as alive, so `_report` would never stop
        # their work at exit. It joins a plain thread afterwards.
        threading.Thread(target=self._run, args=(work,), name="napari_gw").start()

    def cancel(self) -> None:
        """Make any unfinished work stop when it next reports its progress."""
        self._is_cancelled = True

    def _run(self, work: Callable[[Report], Any]) -> None:
        try:
            self.future.set_result(work(self._report))
        except BaseException as error:
            self.future.set_exception(error)

    def _report(self, done: float) -> None:
        if self._is_cancelled or not threading.main_thread().is_alive():
            raise futures.CancelledError
        self.done = done


class _ActivityBar(cancelable_progress):  # type: ignore[misc]
    def __init__(self, description: str) -> None:
        # napari handles events while it adds a bar, and raises if one closes the window. A save must still finish.
        with suppress(RuntimeError):
            super().__init__(total=100, desc=description, file=io.StringIO())


def waited_for(work: Callable[[Report], Result], description: str) -> Result:
    """Run `work` in another thread and return its result, while this thread handles the window's events.

    This suits functions that napari calls in the window's thread and expects an answer from. Long work gets a progress
    bar and a Cancel button in napari's list of activities. Outside Qt's thread, `work` is simply called.

    Raises:
        InterruptedError: The user cancelled the work.
    """
    if (application := qt_application()) is None:
        return work(lambda done: None)
    task = Task(work)
    try:
        if futures.wait([task.future], _SECONDS_BEFORE_BAR).not_done:
            with _ActivityBar(description) as bar:
                while futures.wait([task.future], _SECONDS_BETWEEN_EVENTS).not_done:
                    if bar.is_canceled:
                        raise InterruptedError(f"{description} was cancelled")
                    bar.update(int(100 * task.done) - bar.n)
                    application.processEvents()
        return task.future.result()
    finally:
        task.cancel()


def warn_of(remarks: Iterable[str]) -> None:
    """Issue each remark as a warning. napari's save dialog swallows warnings, so there it is also a notification."""
    for remark in dict.fromkeys(remarks):
        warnings.warn(remark, stacklevel=3)
        if qt_application() and warnings.showwarning != notification_manager.receive_warning:
            show_warning(remark)


def qt_application() -> Any:
    """Return the Qt application if there is one and this is the main thread, and otherwise None."""
    core = sys.modules.get("qtpy.QtCore")
    return core.QCoreApplication.instance() if core and threading.current_thread() is threading.main_thread() else None
