"""Slow work is done in a thread, while the window goes on."""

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
Report = Callable[[float], object]  # takes the share that is done, and raises once the work is cancelled

_UNNOTICED = 0.2  # seconds: quicker work gets no bar, and may hold the window
_SECONDS_BETWEEN_EVENTS = 0.02


class Task:
    """It starts at once. Only its work runs in another thread."""

    def __init__(self, work: Callable[[Report], Any]) -> None:
        self.done, self._is_cancelled = 0.0, False
        self.future = futures.Future[Any]()
        # Python joins an executor's threads while the main thread still counts as alive, so `_report` would never stop
        # their work at exit. It joins a plain thread afterwards.
        threading.Thread(target=self._run, args=(work,), name="napari_gw").start()

    def cancel(self) -> None:
        """Work that is not finished stops at its next report."""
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
        # napari handles events while it adds a bar, and trips if one closes the window. A save must still finish.
        with suppress(RuntimeError):
            super().__init__(total=100, desc=description, file=io.StringIO())


def waited_for(work: Callable[[Report], Result], description: str) -> Result:
    """For what napari calls in the window's thread, and expects an answer from.

    Long work gets a bar and a Cancel button in napari's list of activities.

    Raises:
        InterruptedError: The user cancelled it.
    """
    if (application := qt_application()) is None:
        return work(lambda done: None)
    task = Task(work)
    try:
        if futures.wait([task.future], _UNNOTICED).not_done:
            with _ActivityBar(description) as bar:
                while futures.wait([task.future], _SECONDS_BETWEEN_EVENTS).not_done:
                    if bar.is_canceled:
                        raise InterruptedError(f"{description} was cancelled")
                    bar.update(int(100 * task.done) - bar.n)
                    application.processEvents()
        return task.future.result()
    finally:
        task.cancel()


def tell(remarks: Iterable[str]) -> None:
    """As warnings. napari's dialog for saving swallows those, so there each is a notification too."""
    for remark in dict.fromkeys(remarks):
        warnings.warn(remark, stacklevel=3)
        if qt_application() and warnings.showwarning != notification_manager.receive_warning:
            show_warning(remark)


def qt_application() -> Any:
    """Qt's, if this is its thread."""
    core = sys.modules.get("qtpy.QtCore")
    return core.QCoreApplication.instance() if core and threading.current_thread() is threading.main_thread() else None
