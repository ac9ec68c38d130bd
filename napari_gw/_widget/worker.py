"""A progress bar with Cancel, for work that runs in a thread.

The thread touches nothing of Qt's: a timer looks in on it. So the widget may be deleted at any time.
"""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

from napari.utils.notifications import show_error
from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QWidget

Work = Callable[[Callable[[float], object]], Any]  # it is given a function to report its progress to

_LOOK_EVERY = 40  # milliseconds


class _Task:
    def __init__(self, work: Work, then: Callable[[Any], object]) -> None:
        self.then, self.done, self.is_cancelled = then, 0.0, False
        pool = ThreadPoolExecutor(1, "napari_gw")
        self.future: Future[Any] = pool.submit(work, self._report)
        pool.shutdown(wait=False)

    def _report(self, done: float) -> None:
        if self.is_cancelled or not threading.main_thread().is_alive():
            raise CancelledError
        self.done = done


class Worker(QWidget):  # type: ignore[misc]
    busy_changed = Signal(bool)

    def __init__(self) -> None:
        super().__init__()
        self.bar, self.cancel_button = QProgressBar(), QPushButton("Cancel")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.bar)
        layout.addWidget(self.cancel_button)
        self._tasks = tasks = list[_Task]()  # the one at work, if any
        self._timer = QTimer(self, interval=_LOOK_EVERY)
        self._timer.timeout.connect(self._look_in)
        self.cancel_button.clicked.connect(self.cancel)
        self.destroyed.connect(lambda: _abandon(tasks))
        self.hide()

    @property
    def is_busy(self) -> bool:
        return bool(self._tasks)

    def start(self, work: Work, then: Callable[[Any], object]) -> None:
        """`then` is given the result, in this thread."""
        _abandon(self._tasks)
        self._tasks.append(_Task(work, then))
        self.bar.setValue(0)
        self._set_busy(True)

    def cancel(self) -> None:
        _abandon(self._tasks)
        self._set_busy(False)

    def _set_busy(self, is_busy: bool) -> None:
        self.setVisible(is_busy)
        (self._timer.start if is_busy else self._timer.stop)()
        self.busy_changed.emit(is_busy)

    def _look_in(self) -> None:
        task = self._tasks[0]
        self.bar.setValue(round(100 * task.done))
        if task.future.done():
            self.cancel()
            if error := task.future.exception():
                show_error(str(error) or type(error).__name__)
            else:
                task.then(task.future.result())


def _abandon(tasks: list[_Task]) -> None:
    while tasks:
        tasks.pop().is_cancelled = True
