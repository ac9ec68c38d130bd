"""This module ties callbacks to the time that a widget is docked, since the viewer and the event loop outlive it."""

import threading
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from napari_gw._stage import Stage

Action = Callable[[], object]


class Links:
    """Links are all that a widget has in the viewer. They can be cut together, and made again."""

    def __init__(self) -> None:
        self._in_viewer, self._in_widget = list[tuple[Action, Action]](), list[tuple[Action, Action]]()
        self._are_made = False

    def add(self, make: Action, cut: Action) -> None:
        self._in_viewer.append((make, cut))

    def connect(self, event: Any, callback: Action) -> None:
        self.add(lambda: event.connect(callback), lambda: event.disconnect(callback))

    def notify(self, when_made: Action, when_cut: Action) -> None:
        """Have a part of the widget catch up when the links are made, and stop its work when they are cut."""
        self._in_widget.append((when_made, when_cut))

    def set_made(self, are_made: bool) -> None:
        if are_made != self._are_made:
            self._are_made = are_made
            for make, cut in (*self._in_viewer, *self._in_widget):
                (make if are_made else cut)()

    def cut_after_destruction(self) -> None:
        self._in_widget.clear()  # Qt has destroyed the widget's parts already.
        self.set_made(False)


def _cut_what_is_left(held: "weakref.ref[Links]", destroyed: object = None) -> None:
    if (links := held()) and threading.main_thread().is_alive():  # At exit, no work can be started any more.
        links.cut_after_destruction()


class DockedWidget(QWidget):  # type: ignore[misc]
    """This base of both widgets cuts their links when their dock is closed, and scrolls if the window is too low.

    napari closes a dock by taking the widget's parent away, and does not destroy the widget.
    """

    def __init__(self, stage: Stage, name: str) -> None:
        super().__init__()
        self.links, self.stage, self._name = Links(), stage, name
        self._scroll = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._scroll.setWidget(QWidget())
        self.column = QVBoxLayout(self._scroll.widget())
        self.column.setContentsMargins(6, 2, 6, 2)
        QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)
        self.layout().addWidget(self._scroll)
        self._scroll.widget().installEventFilter(self)

    def start(self) -> None:
        """Make the links, once the widget has added them all."""
        stage, name, links = self.stage, self._name, self.links
        links.add(lambda: stage.set_dock(name, True), lambda: stage.set_dock(name, False))
        links.set_made(True)
        # The callback holds the links weakly, or it would keep a closed widget alive.
        self.destroyed.connect(partial(_cut_what_is_left, weakref.ref(links)))

    def event(self, event: Any) -> bool:
        if event.type() == QEvent.Type.ParentChange:
            self.links.set_made(self.parent() is not None)
        return super().event(event)

    def eventFilter(self, watched: Any, event: Any) -> bool:  # noqa: N802
        """Keep the dock as wide as the controls need, since it scrolls only up and down."""
        if event.type() == QEvent.Type.LayoutRequest:
            bar = self._scroll.verticalScrollBar().sizeHint().width()
            self._scroll.setMinimumWidth(self.column.minimumSize().width() + bar)
        return False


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
