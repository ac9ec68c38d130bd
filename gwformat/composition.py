"""From a file's layers to its pixels."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gwformat.canvas import Canvas
from gwformat.container import Contents
from gwformat.errors import GWError
from gwformat.layers.edges.syntax import move_edges
from gwformat.layers.mask.syntax import read_mask
from gwformat.methods import METHODS
from gwformat.partitions import Partition
from gwformat.pixels import colours_of, fill_holes, to_pixels


class Composition:
    """A file that has been read. An approximation is of its method's layer, and leaves out what builds on that."""

    def __init__(self, contents: Contents, **approximation: int) -> None:
        self._canvas = Canvas(contents.height, contents.width, contents.channels)
        self._shape = contents.shape
        self._payloads, self._is_whole = dict(contents.layers), not approximation
        self._mask = self._payloads.get("nodata", self._payloads.get("mask"))
        method = METHODS[contents.method]
        for name in approximation:
            if name not in method.approximations:
                raise GWError(f"{name}= does not apply to this file's method, {method.name!r}")
        self._drawing = method.read(self._payloads[method.name], self._canvas, **approximation)

    @cached_property
    def _holes(self) -> NDArray[np.bool_] | None:
        canvas = self._canvas
        return None if self._mask is None else read_mask(self._mask[canvas.channels :], canvas.height, canvas.width)

    def pixels(self) -> NDArray[np.uint8]:
        height, width, planes = self._canvas.height, self._canvas.width, self._drawing.render()
        if "edges" in self._payloads and self._is_whole:
            planes = move_edges(self._payloads["edges"], planes[0, :height, :width], self._holes)[None]
        pixels = to_pixels(planes, height, width)
        if self._mask is not None and self._holes is not None:
            value = np.frombuffer(self._mask, np.uint8, self._canvas.channels)
            fill_holes(pixels, self._holes, value, "nodata" in self._payloads)
        return pixels.reshape(self._shape)

    def partition(self) -> Partition:
        found = self._drawing.partition()
        colours = colours_of(np.array([region.value for region in found.regions])).tolist()
        regions = (replace(region, value=tuple(colour)) for region, colour in zip(found.regions, colours, strict=True))
        return replace(found, regions=tuple(regions), holes=self._holes)
