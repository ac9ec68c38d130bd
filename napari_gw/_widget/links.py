"""This module ties callbacks to a widget's lifetime, since the viewer and the event loop may outlive the widget."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject


def link(widget: Any, *ties: tuple[Any, Callable[[], object]]) -> None:
    """Connect each event to its callback, until the widget is destroyed."""
    for event, callback in ties:
        event.connect(callback)

    def let_go() -> None:
        for event, callback in ties:
            event.disconnect(callback)

    widget.destroyed.connect(let_go)


class BackInEventLoop(QObject):  # type: ignore[misc]
    """This object calls a function once control is back in the event loop, unless its parent is destroyed first.

    A timer would also fire in any `processEvents` that the running code calls. Qt holds a deferred deletion back until
    that code has returned, so the object uses its own deletion as the signal.
    """

    def __init__(self, parent: Any, callback: Callable[[], object]) -> None:
        super().__init__(parent)
        self._callback = callback
        self.deleteLater()

    def event(self, event: Any) -> bool:
        if event.type() == QEvent.Type.DeferredDelete:
            self._callback()
        return super().event(event)
