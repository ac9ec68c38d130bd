"""This module reads a gpp layer."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import reading
from gwformat.coding.entropy.steps import step_size
from gwformat.coding.geometry.distance_field import distance_field_of
from gwformat.image.filters import filtered
from gwformat.image.partitions import Contour, Cut, Partition, Region, label_ranges
from gwformat.image.warps import Warp
from gwformat.methods.gpp.bands import blended, is_soft, width_of
from gwformat.methods.gpp.chains import curve_of
from gwformat.methods.gpp.enlarging import enlarged
from gwformat.methods.gpp.polynomials import Shading, new_shading, synthesise
from gwformat.methods.gpp.syntax import GppGeometry, code_layer, priors
from gwformat.runtime.kernels import Record

# Edges are redrawn sharply only for a warp whose step is at most this many pixels. Any other warp just resamples the
# rendered planes, which is faster.
_LEAST_ENLARGEMENT = 0.95
# A split's line is taken to have left its region where the pixels beside it have a gap longer than this. Less would
# break a line that is whole, and more would bridge real gaps.
_LEAST_GAP = 3


@dataclass(frozen=True, eq=False)
class PiecewisePolynomial:
    """This class is the `gwformat.methods.Drawing` of a gpp layer."""

    geometry: GppGeometry
    shading: Shading

    def render(self) -> NDArray[np.float32]:
        return blended(self.shading.planes, self.geometry.edges, self.geometry.bands())

    def warped(self, warp: Warp) -> NDArray[np.float32]:
        resampled = filtered(self.render(), warp)
        if warp.least_step > _LEAST_ENLARGEMENT:
            return resampled
        partition, softness = self.partition(), is_soft(self.geometry.edges, self.geometry.bands())
        sharp = enlarged(self.shading, partition.labels - 1, distance_field_of(partition), warp)
        return sharp + (resampled - sharp) * filtered(softness[None].astype(np.float32), warp).clip(0, 1)

    def partition(self) -> Partition:
        labels = self.geometry.regions.labels(*self.geometry.edges.shape)
        depth = self.geometry.leaves()["depth"].astype(np.int32)[labels]
        return Partition(labels + 1, depth, self._regions(labels), self._cuts(), self._contours())

    def _regions(self, labels: NDArray[np.int32]) -> tuple[Region, ...]:
        leaves = self.geometry.leaves()
        layers = (*np.indices(labels.shape, np.int32), *self.shading.planes)
        means = np.stack([np.bincount(labels.ravel(), layer.ravel()) / leaves["area"] for layer in layers], axis=1)
        return tuple(
            Region(number + 1, int(leaf.depth), int(leaf.area), (row, column), tuple(value))
            for number, (leaf, (row, column, *value)) in enumerate(zip(leaves, means.tolist(), strict=True))
        )

    def _cuts(self) -> tuple[Cut, ...]:
        edges, first = self.geometry.edges, len(self.geometry.contours.chains) + 1
        splits, pixels = self.geometry.splits(), np.argwhere(edges >= first)
        owners = edges[edges >= first] - first
        groups = np.split(pixels[np.argsort(owners)], np.cumsum(np.bincount(owners, minlength=len(splits))))
        ranges = label_ranges(self.geometry.nodes["depth"], self.geometry.nodes["is_split"] == 1)
        return tuple(
            Cut(int(split.depth), width_of(split.band), 0.0, _stretches(split, beside), labels)
            for split, beside, labels in zip(splits, groups[:-1], ranges, strict=True)
        )

    def _contours(self) -> tuple[Contour, ...]:
        contours = self.geometry.contours
        bands = contours.chains["band"]
        return tuple(Contour(curve_of(contours, n)[:, ::-1] - 0.5, width_of(band)) for n, band in enumerate(bands))


def _stretches(split: Record, beside: NDArray[np.intp]) -> tuple[NDArray[np.float64], ...]:
    """Return the parts of a split's line that have pixels `beside` them, each as two (row, column) ends."""
    length = math.hypot(split.a, split.b)
    normal, tangent = np.array([[split.b, split.a], [split.a, -split.b]]) / length
    # A line along an axis may lie anywhere between two rows or columns of pixel centres, so it is shown halfway.
    distance = (split.c - 0.5) / length if split.a and split.b else math.ceil(split.c / length) - 0.5
    along = np.sort(beside @ tangent)
    runs = np.split(along, np.flatnonzero(np.diff(along) > _LEAST_GAP) + 1)
    return tuple(distance * normal + np.outer([run[0] - 0.5, run[-1] + 0.5], tangent) for run in runs if len(run))


def read(payload: bytes, canvas: Canvas) -> PiecewisePolynomial:
    with reading(priors(), payload, canvas.meter) as coder:
        step, geometry, levels = code_layer(coder, canvas)
    shading = new_shading(geometry.regions, (canvas.channels, canvas.height, canvas.width))
    synthesise(shading, geometry.regions, levels, step_size(step))
    return PiecewisePolynomial(geometry, shading)
