"""The table of methods. Each is a package with a `decoder` and an `encoder`, imported when first used."""

import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from gwformat.coding.canvas import Canvas
    from gwformat.coding.search import Attempt, Search, SearchSettings, Subject
    from gwformat.image.partitions import Partition
    from gwformat.image.warps import Warp


class Drawing(Protocol):
    """A layer that has been read."""

    def render(self) -> NDArray[np.float32]:
        """Planes as (channel, row, column). They may be padded below and to the right."""

    def warped(self, warp: "Warp") -> NDArray[np.float32]:
        """The planes at the pixels of a warp."""

    def partition(self) -> "Partition":
        """Its geometry, with region values still in the planes' own terms."""


@dataclass(frozen=True)
class Method:
    name: str
    approximations: tuple[str, ...]  # which of `terms` and `depth` its reader takes
    work: int  # a reader's for each sample, whatever the layer says; see `gwformat.limits.Meter`
    is_geometric: bool = True  # it draws regions, and takes a residual; the others are wavelet coders

    @property
    def has_tree(self) -> bool:
        return bool(self.approximations)

    def read(self, payload: bytes, canvas: "Canvas", **approximation: int) -> Drawing:
        if not payload:  # an empty layer draws zeros
            from gwformat.coding.geometry.painted import blank_tree

            return blank_tree(canvas)
        canvas.meter.spend(self.work * canvas.height * canvas.width * canvas.channels)
        decoder = importlib.import_module(f"{__name__}.{self.name}.decoder")
        return cast(Drawing, decoder.read(payload, canvas, **approximation))

    def search(self, subject: "Subject", settings: "SearchSettings") -> "Search[Attempt]":
        encoder = importlib.import_module(f"{__name__}.{self.name}.encoder")
        return cast("Search[Attempt]", getattr(encoder, f"{self.name.title()}Search")(subject, settings))


_TREE = ("terms", "depth")
_ROWS = (
    Method("gw", _TREE, 2),
    Method("bsp", _TREE, 4),
    Method("gpp", (), 60),
    Method("bandelet", (), 20, is_geometric=False),
    Method("dpcm", (), 20, is_geometric=False),
)
METHODS = {method.name: method for method in _ROWS}
