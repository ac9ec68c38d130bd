"""Compose the layers of a piece into its samples."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.container.anatomy import anatomy_of, leading_values
from gwformat.container.nodes import Contents
from gwformat.decoder.mappings import Listed, Mapping, scaled, unpack_table
from gwformat.decoder.outliers import Holes, read_holes, read_specials, with_outliers
from gwformat.errors import GWError
from gwformat.image.layout import Layout, Samples
from gwformat.limits import Meter
from gwformat.methods import METHODS, Drawing

if TYPE_CHECKING:
    from gwformat.image.partitions import Partition

# Layers are imported where they are used, so that a file loads no more kernels than it needs.

_WORK_PER_COMPOSED_BYTE = 2  # Putting the samples together is charged this much per byte of them.


class Group:
    """A group draws the layers that belong to one group of channels.

    `approximation` holds the caller's `terms` and `depth`, if any. They apply to the method's layer, and the layers
    that build on that one are then left out.
    """

    def __init__(
        self, layers: dict[str, bytes], mapping: Mapping, canvas: Canvas, mask: Holes | None, **approximation: int
    ) -> None:
        self.layers, self.is_whole = layers, not approximation
        self.mapping, self.mask, self.canvas = mapping, mask, canvas
        self.method = next(METHODS[name] for name in layers if name in METHODS)
        for name in approximation:
            if name not in self.method.approximations:
                raise GWError(f"{name}= does not apply to this file's method, {self.method.name!r}")
        if "edges" in layers and mapping.depth != 1:
            raise GWError("damaged .gw file: it has an edges layer over colour")
        canvas.meter.spend(mapping.work * canvas.height * canvas.width * canvas.channels)
        self._approximation = approximation

    @cached_property
    def drawing(self) -> Drawing:
        return self.method.read(self.layers[self.method.name], self.canvas, **self._approximation)

    def stages(self, holes: NDArray[np.bool_] | None) -> Iterator[tuple[str, NDArray[np.float32]]]:
        """Yield the name of each layer that draws, with the planes as they are after it."""
        height, width, meter = self.canvas.height, self.canvas.width, self.canvas.meter
        if "perceptual" in self.layers and self.is_whole:  # The method's layer is then empty, or a sketch.
            from gwformat.layers.perceptual.syntax import read_perceptual

            yield "perceptual", read_perceptual(self.layers["perceptual"], self.canvas)
            return
        yield self.method.name, (planes := self.drawing.render())
        if "restoration" in self.layers:
            from gwformat.methods.bandelet.restoration import restored

            planes = np.ascontiguousarray(planes[:, :height, :width])
            yield "restoration", restored(self.layers["restoration"], self.layers["bandelet"], planes, self.canvas)
        if "edges" in self.layers and self.is_whole:
            from gwformat.layers.edges.syntax import move_edges

            hidden = either(holes, self.mask.where if self.mask else None)
            yield "edges", (planes := move_edges(self.layers["edges"], planes[0, :height, :width], hidden, meter)[None])
        if "atoms" in self.layers and self.is_whole:
            from gwformat.layers.atoms.syntax import add_atoms

            yield "atoms", (planes := add_atoms(self.layers["atoms"], planes[:, :height, :width], meter))
        if "residual" in self.layers and self.is_whole:
            from gwformat.layers.residual.syntax import add_residual

            yield "residual", add_residual(self.layers["residual"], planes[:, :height, :width], meter)

    def samples(self, holes: NDArray[np.bool_] | None) -> Samples:
        *_, (_, planes) = self.stages(holes)
        samples = self.mapping.samples(planes, self.canvas.height, self.canvas.width)
        if self.mask:
            samples[self.mask.where] = self.mask.value
        return samples


def either(one: NDArray[np.bool_] | None, other: NDArray[np.bool_] | None) -> NDArray[np.bool_] | None:
    """Return the union of two masks, either of which may be None."""
    return other if one is None else one if other is None else one | other


class Composition:
    """A composition decodes one piece, which is an untiled picture, a tile or a patch."""

    is_redrawable = True  # If this is false, another size can only be had by resampling its samples.

    def __init__(self, contents: Contents, meter: Meter, **approximation: int) -> None:
        self.anatomy, self.approximation = anatomy_of(contents), approximation
        self._meter = meter
        meter.spend(_WORK_PER_COMPOSED_BYTE * math.prod(contents.shape) * contents.layout.dtype.itemsize)
        self._size, self._layout, self._layers = (contents.height, contents.width), contents.layout, self.anatomy.whole
        if approximation and not self.anatomy.groups:
            raise GWError(f"{next(iter(approximation))}= does not apply to this file, which has no geometry")

    @cached_property
    def holes(self) -> Holes | None:
        name = "nodata" if "nodata" in self._layers else "holes"
        return read_holes(
            self._layers.get(name), self._layout, self._layout.channels, self._size, name == "nodata", self._meter
        )

    @cached_property
    def kept(self) -> NDArray[np.bool_] | None:
        """Return the pixels that a patch leaves as they were, or None if the piece has no `kept` layer."""
        if "kept" not in self._layers:
            return None
        from gwformat.layers.mask.syntax import read_mask

        return read_mask(self._layers["kept"], *self._size, self._meter)

    def group(self, number: int) -> Group:
        layers, group, layout = self.anatomy.groups[number], self._layout.groups[number], self._layout
        channels = group.stop - group.start
        mapping: Mapping = scaled(layout, group, *self.anatomy.range)
        if "values" in layers:
            table = unpack_table(layers["values"], layout.native, channels)
            mapping = Listed(table, None if number else self.anatomy.palette)
        mask = read_holes(layers.get("mask"), layout, channels, self._size, False, self._meter)
        return Group(layers, mapping, Canvas(*self._size, mapping.depth, self._meter), mask, **self.approximation)

    def samples(self) -> Samples:
        layers, holes = self._layers, self.holes.where if self.holes else None
        parts = [self.group(number).samples(holes) for number in range(len(self.anatomy.groups))]
        samples = np.concatenate(parts, axis=2) if len(parts) > 1 else parts[0] if parts else None
        is_exact = "raw" in layers
        if "correction" in layers and not self.approximation:
            from gwformat.layers.correction.syntax import read_correction
            from gwformat.layers.keys import unpack_keying

            samples = read_correction(layers["correction"], self._size, self._layout, samples, holes, self._meter)
            is_exact = unpack_keying(layers["correction"], self._layout)[0].tolerance == 0
        if samples is None:
            samples = _read_raw(layers["raw"], self._size, self._layout)
        specials = (
            read_specials(layers["specials"], self._size, self._layout, self._meter) if "specials" in layers else None
        )
        return with_outliers(samples, self.holes, specials, is_exact)

    def partition(self) -> "Partition":
        """Return the geometry of the first group of channels."""
        holes = self.holes.where if self.holes else None
        if not self.anatomy.groups:
            from gwformat.coding.geometry.painted import blank_tree

            found = blank_tree(Canvas(*self._size, 0)).partition()
            return replace(found, holes=holes)
        group = self.group(0)
        found = group.drawing.partition()
        values = group.mapping.values(np.array([region.value for region in found.regions]).T).tolist()
        regions = (replace(region, value=tuple(value)) for region, value in zip(found.regions, values, strict=True))
        return replace(found, regions=tuple(regions), holes=either(holes, group.mask.where if group.mask else None))


def _read_raw(payload: bytes, size: tuple[int, int], layout: Layout) -> Samples:
    samples, rest = leading_values(payload, layout, size[0] * size[1] * layout.channels)
    if rest:
        raise GWError("damaged .gw file: it has more samples than its size calls for")
    return samples.reshape(*size, layout.channels)
