"""A widget's ties to the viewer, which outlives it."""

from collections.abc import Callable
from typing import Any


def link(widget: Any, *ties: tuple[Any, Callable[[], object]]) -> None:
    """Connect each event to its callback, until the widget is destroyed."""
    for event, callback in ties:
        event.connect(callback)

    def let_go() -> None:
        for event, callback in ties:
            event.disconnect(callback)

    widget.destroyed.connect(let_go)
