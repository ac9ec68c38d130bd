"""A `Frame` holds a picture together with the options that say what its values mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Frame:
    """A frame gives `encode` one picture with options of its own. An option that is None is taken from the call.

    The frame's `metadata` is stored beside the call's `metadata`, which belongs to the whole file.
    """

    pixels: ArrayLike
    mode: str | None = None
    palette: ArrayLike | None = None
    nodata: float | Sequence[float] | None = None
    metadata: Mapping[str, Any] | None = None
    labels: bool | None = None
