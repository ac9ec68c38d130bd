"""Write SVG markup. Nothing is escaped, since a file contributes only numbers to it."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_PREFIX, _PLACE_OF_NAME = "@", "?"  # These characters occur nowhere else, and are replaced once the document is whole.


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
    return f"<{name}{''.join(written)}" + (f">{inside}</{name}>" if inside else "/>")


def colour(levels: ArrayLike) -> str:
    """Return the "#rrggbb" colour for one grey level from 0 to 255, or for three levels of RGB."""
    return "#" + bytes(np.rint(np.nan_to_num(np.resize(levels, 3)).clip(0, 255)).astype(np.uint8)).hex()


def polygon(points: NDArray[np.float64], places: int = 2) -> str:
    return f"M{numbers(points, places)}Z"


def rectangle(box: ArrayLike) -> str:
    left, top, right, bottom = numbers(box).split()
    return f"M{left} {top}H{right}V{bottom}H{left}Z"


def with_own_names(document: str) -> str:
    """Start every name in a document with a hash of it, so that two drawings can share a page."""
    return document.replace(_PREFIX, "g" + hashlib.sha256(document.encode()).hexdigest()[:6])


class Definitions:
    """`Definitions` collects the elements of a document's `defs`. Each is written once, and is named by its number."""

    def __init__(self) -> None:
        self._names: dict[tuple[str, str], str] = {}

    def elements(self) -> list[str]:
        """Return the elements kind by kind, which compresses best."""
        by_kind = sorted(self._names.items(), key=lambda item: item[0][0])
        return [f"<{kind}{text.replace(_PLACE_OF_NAME, name, 1)}" for (kind, text), name in by_kind]

    def name(self, kind: str, content: str | Iterable[str], **attributes: Any) -> str:
        """Define an element, and return its id."""
        text = element(kind, content, id=_PLACE_OF_NAME, **attributes)[len(kind) + 1 :]
        return self._names.setdefault((kind, text), f"{_PREFIX}{len(self._names)}")

    def url(self, kind: str, content: str | Iterable[str], **attributes: Any) -> str:
        """Define an element, and return a `url(...)` reference to it."""
        return f"url(#{self.name(kind, content, **attributes)})"

    def mask(self, content: str | Iterable[str], box: ArrayLike) -> str:
        left, top, right, bottom = np.ravel(box)
        return self.url(
            "mask", content, maskUnits="userSpaceOnUse", x=left, y=top, width=right - left, height=bottom - top
        )

    def gradient(
        self, kind: str, offsets: ArrayLike, colours: Iterable[ArrayLike], places: int, **placement: float
    ) -> str:
        """Define a gradient whose placement is rounded to `places` decimals, and return a reference to it."""
        pairs = zip(np.ravel(offsets), colours, strict=True)
        stops = (
            element(
                "stop", offset=numbers(offset, max(places + 1, 2) + 2 * (kind == "radial")), stop_color=colour(each)
            )
            for offset, each in pairs
        )
        return self.url(
            f"{kind}Gradient",
            stops,
            gradientUnits="userSpaceOnUse",
            **{name: numbers(value, places) for name, value in placement.items()},
        )
