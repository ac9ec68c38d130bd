"""This module runs one task at a time in the background, with a progress bar and a Cancel button."""

from collections.abc import Callable
from typing import Any

from napari.utils.notifications import show_error
from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QWidget

from napari_gw._waiting import Report, Task

# Polling the task more often shows its progress and its result sooner, but takes more of the window's time.
_MILLISECONDS_PER_POLL = 40


class Worker(QWidget):  # type: ignore[misc]
    busy_changed = Signal(bool)
    polled = Signal()  # This is emitted at each poll of a running task.

    def __init__(self) -> None:
        super().__init__()
        self.bar, self.cancel_button = QProgressBar(), QPushButton("Cancel")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.bar)
        layout.addWidget(self.cancel_button)
        # The list holds the running task, if any. It is shared with a callback that outlives this widget.
        self._tasks = tasks = list[Task]()
        self._then: Callable[[Any], object] = _ignore
        self._timer = QTimer(self, interval=_MILLISECONDS_PER_POLL)
        self._timer.timeout.connect(self._poll)
        self.cancel_button.clicked.connect(self.cancel)
        self.destroyed.connect(lambda: _abandon(tasks))
        self.hide()

    @property
    def is_busy(self) -> bool:
        return bool(self._tasks)

    def start(self, work: Callable[[Report], Any], then: Callable[[Any], object]) -> None:
        """Start `work` in place of any running task. `then` is called with its result, in the window's thread."""
        _abandon(self._tasks)
        self._tasks.append(Task(work))
        self._then = then
        self.bar.setValue(0)
        self._set_busy(True)

    def cancel(self) -> None:
        _abandon(self._tasks)
        self._then = _ignore  # The old callback may hold a layer, which it would keep alive.
        self._set_busy(False)

    def _set_busy(self, is_busy: bool) -> None:
        self.setVisible(is_busy)
        (self._timer.start if is_busy else self._timer.stop)()
        self.busy_changed.emit(is_busy)

    def _poll(self) -> None:
        task, then = self._tasks[0], self._then
        self.bar.setValue(round(100 * task.done))
        self.polled.emit()
        if task.future.done():
            self.cancel()
            if error := task.future.exception():
                show_error(str(error) or type(error).__name__)
            else:
                then(task.future.result())


def _ignore(result: Any) -> None:
    pass


def _abandon(tasks: list[Task]) -> None:
    while tasks:
        tasks.pop().cancel()
