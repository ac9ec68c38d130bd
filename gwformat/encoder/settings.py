"""A caller's options, once they have been checked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from gwformat.container import Layer
from gwformat.layout import Layout


class Target(NamedTuple):
    name: str  # quality, max_bytes, psnr or max_error, which is 0 for lossless
    value: float


@dataclass(frozen=True, eq=False)
class Settings:
    layout: Layout
    method: str = "auto"
    effort: int = 4
    residual: bool = True
    flow: bool = True
    nodata: NDArray[Any] | None = None  # for each channel
    palette: NDArray[Any] | None = None
    notes: tuple[Layer, ...] = ()  # the metadata and the palette, packed
    progress: Callable[[float], object] = lambda done: None
