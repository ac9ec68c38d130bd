"""A tile's settings hold all that is needed to encode it, and pack its finished layers into a node."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.search import Work
from gwformat.container.nests import patch_notes
from gwformat.container.nodes import Contents, Layer, pack, pack_node
from gwformat.container.promises import Promise
from gwformat.container.windows import Window
from gwformat.encoder.presets import Preset
from gwformat.image.layout import Layout
from gwformat.runtime.threads import ThreadPool

PROGRESS_OF_A_PASS = 0.85  # One pass over a tile reports this much progress, since more passes may follow.


@dataclass(frozen=True, eq=False)
class TileSettings:
    """These settings are for one tile. A picture that is not cut into tiles counts as one."""

    name: str  # The log calls the tile this.
    layout: Layout
    method: str
    preset: Preset
    residual: bool
    flow: bool
    nodata: NDArray[Any] | None  # It has a value for each channel.
    palette: NDArray[Any] | None
    notes: tuple[Layer, ...]  # These layers hold the metadata and the palette.
    picture_area: int
    file_area: int  # All the file's pictures have this many pixels together.
    progress: Callable[[float], object]
    is_for_looks: bool = False
    ignores_hidden_colour: bool = False  # If set, errors in the colour of fully transparent pixels do not count.
    ceiling: float = math.inf  # Past so many bytes the tile has lost to a rival, so an exact writer may stop.
    range: NDArray[Any] | None = None  # This holds the least and greatest sample, where other tiles share them.
    is_whole_file: bool = False
    promise: Promise | None = None  # It is written only if the tile is the whole file.
    is_patch: bool = False  # A patch cannot have patches of its own.
    threads: int = 1
    kept: NDArray[np.bool_] | None = None  # A patch leaves these pixels as they were.
    work: Work = field(default_factory=Work)

    def packed(self, size: tuple[int, ...], layers: list[Layer], ranges: tuple[Layer, ...] = ()) -> bytes:
        """Return the node, or the whole file, that has these layers after the notes."""
        contents = Contents(size[0], size[1], self.layout, (*self.notes, *ranges, *self._kept_layers, *layers))
        return self._packed(contents)

    def packed_patches(self, size: tuple[int, ...], places: list[tuple[int, int, int]], nodes: list[bytes]) -> bytes:
        """Return the node, or the whole file, that is a nest of patches. Each place is a slice, an x and a y."""
        notes = *self.notes, *patch_notes(places, list(map(len, nodes)))
        contents = Contents(size[0], size[1], self.layout, notes, parts=Window.on(b"".join(nodes)))
        return self._packed(contents)

    def _packed(self, contents: Contents) -> bytes:
        return pack(replace(contents, promise=self.promise)) if self.is_whole_file else pack_node(contents)

    def for_patches(self) -> "TileSettings":
        return replace(self, notes=(), is_whole_file=False, is_patch=True, progress=lambda _: self.progress(0))

    @cached_property
    def _kept_layers(self) -> list[Layer]:
        if self.kept is None:
            return []
        from gwformat.layers.mask.search import ExactMask

        return [Layer("kept", ExactMask(self.kept).whole.payload)]

    @cached_property
    def pool(self) -> ThreadPool:
        return ThreadPool(self.threads, partial(self.progress, 0))
