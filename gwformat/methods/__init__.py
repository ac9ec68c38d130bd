"""This package holds the methods, and the table that lists them.

Each method is a package with a `decoder` and an `encoder`, which are imported when they are first used.
"""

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
    """A drawing is a method's layer that has been parsed, and is ready to render."""

    def render(self) -> NDArray[np.float32]:
        """Return the planes as (channel, row, column). They may be padded below and to the right."""

    def warped(self, warp: "Warp") -> NDArray[np.float32]:
        """Return the planes as sampled at the pixels of a warp."""

    def partition(self) -> "Partition":
        """Return the layer's geometry. Its regions' values are those of the planes, not yet mapped to samples."""


@dataclass(frozen=True)
class Method:
    """A method is one paper's way to code planes. This row of the table leads to its decoder and its search."""

    name: str
    # These are the arguments, out of `terms` and `depth`, that the method's reader takes.
    approximations: tuple[str, ...]
    # A reader is charged this much work per sample, whatever the layer says. See `gwformat.limits.Meter`.
    work: int
    # A geometric method draws regions, and takes a residual layer. The other methods are wavelet coders.
    is_geometric: bool = True

    @property
    def has_tree(self) -> bool:
        """Return whether the method's layer is one tree of cuts. Only such a layer offers approximations."""
        return bool(self.approximations)

    def read(self, payload: bytes, canvas: "Canvas", **approximation: int) -> Drawing:
        if not payload:  # An empty layer draws zeros.
            from gwformat.coding.geometry.painted import blank_tree

            return blank_tree(canvas)
        canvas.meter.spend(self.work * canvas.height * canvas.width * canvas.channels)
        decoder = importlib.import_module(f"{__name__}.{self.name}.decoder")
        return cast(Drawing, decoder.read(payload, canvas, **approximation))

    def search(self, subject: "Subject", settings: "SearchSettings") -> "Search[Attempt]":
        encoder = importlib.import_module(f"{__name__}.{self.name}.encoder")
        return cast("Search[Attempt]", getattr(encoder, f"{self.name.title()}Search")(subject, settings))


_TREE_APPROXIMATIONS = ("terms", "depth")
_ROWS = (
    Method("gw", _TREE_APPROXIMATIONS, 2),
    Method("bsp", _TREE_APPROXIMATIONS, 4),
    Method("gpp", (), 60),
    Method("bandelet", (), 20, is_geometric=False),
    Method("dpcm", (), 20, is_geometric=False),
)
METHODS = {method.name: method for method in _ROWS}
