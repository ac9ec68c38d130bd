"""Write SVG markup. Nothing is escaped, since a file contributes only numbers to it."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def numbers(values: ArrayLike, places: int = 2) -> str:
    """Return numbers as text with spaces between them, rounded to `places` decimals."""
    return " ".join(f"{round(value, places) + 0:.12g}" for value in np.nan_to_num(np.ravel(values)).tolist())


def element(name: str, content: str | Iterable[str] = "", **attributes: Any) -> str:
    """Return an XML element. An underscore in an attribute's name becomes a hyphen, and None leaves it out."""
    written = (
        f' {key.replace("_", "-")}="{value if isinstance(value, str) else numbers(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    inside = "".join(content)
    return f"<{name}{''.join(written)}" + (f">{inside}</{name}>\n" if inside else "/>\n")


def colour(levels: ArrayLike) -> str:
    """Return the "#rrggbb" colour for one grey level from 0 to 255, or for three levels of RGB."""
    return "#" + bytes(np.rint(np.nan_to_num(np.resize(levels, 3)).clip(0, 255)).astype(np.uint8)).hex()


def polygon(points: NDArray[np.float64]) -> str:
    return f"M{numbers(points)}Z"


def rectangle(box: ArrayLike) -> str:
    left, top, right, bottom = numbers(box).split()
    return f"M{left} {top}H{right}V{bottom}H{left}Z"


class Definitions:
    """`Definitions` collects the elements of a document's `defs`.

    Each element is named by a hash of its content, so it is written only once, and two drawings can share a page.
    """

    def __init__(self) -> None:
        self.elements: dict[str, str] = {}

    def name(self, kind: str, content: str | Iterable[str], **attributes: Any) -> str:
        """Define an element, and return its id."""
        text = element(kind, content, **attributes)
        name = "g" + hashlib.sha256(text.encode()).hexdigest()[:10]
        self.elements[name] = f'<{kind} id="{name}"{text[len(kind) + 1 :]}'
        return name

    def url(self, kind: str, content: str | Iterable[str], **attributes: Any) -> str:
        """Define an element, and return a `url(...)` reference to it."""
        return f"url(#{self.name(kind, content, **attributes)})"

    def mask(self, content: str | Iterable[str], box: ArrayLike) -> str:
        left, top, right, bottom = np.ravel(box)
        return self.url(
            "mask", content, maskUnits="userSpaceOnUse", x=left, y=top, width=right - left, height=bottom - top
        )

    def gradient(self, kind: str, offsets: ArrayLike, colours: Iterable[ArrayLike], **placement: float) -> str:
        pairs = zip(np.ravel(offsets), colours, strict=True)
        stops = (element("stop", offset=numbers(offset, 5), stop_color=colour(each)).strip() for offset, each in pairs)
        return self.url(f"{kind}Gradient", stops, gradientUnits="userSpaceOnUse", **placement)
