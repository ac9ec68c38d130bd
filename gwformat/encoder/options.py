"""A caller's options, once they have been checked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from numpy.typing import NDArray

from gwformat.container.nodes import Layer
from gwformat.image.layout import Layout
from gwformat.runtime.threads import Crew


class Target(NamedTuple):
    name: str  # default, quality, max_bytes, psnr or max_error; for one piece of many, also price or error
    value: float = 0


LOSSLESS = Target("max_error", 0)
_DEFAULT_QUALITY = 75


def target_for(target: Target, layout: Layout) -> Target:
    if target.name == "default":
        return LOSSLESS if layout.is_discrete else Target("quality", _DEFAULT_QUALITY)
    # The PSNR of labels means nothing, so only an exact file is sure to be good enough.
    return LOSSLESS if target.name == "psnr" and layout.is_discrete and not layout.has_palette else target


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
    range: NDArray[Any] | None = None  # the least and greatest sample, where other pieces share them
    picture_area: int = 0  # of the picture that this piece is, or is a tile of
    is_hurried: bool = False  # a photograph that is large, or at effort 0
    is_part: bool = False  # of a nest, and not a whole file
    threads: int = 1  # for this piece alone
    progress: Callable[[float], object] = lambda done: None

    @property
    def is_thorough(self) -> bool:
        """Whether time is no reason to leave a method untried."""
        return self.effort > 4

    @cached_property
    def crew(self) -> Crew:
        return Crew(self.threads, lambda: self.progress(0))
