"""This module chooses the levels and the bands of a given geometry, against the picture that a decoder would draw."""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder
from gwformat.methods.gpp.bands import RADII, blended
from gwformat.methods.gpp.chain_syntax import code_chain_band
from gwformat.methods.gpp.chains import ChainArray
from gwformat.methods.gpp.contexts import size_of
from gwformat.methods.gpp.domains import Regions
from gwformat.methods.gpp.level_syntax import code_degree, code_level, degree_of, terms_of
from gwformat.methods.gpp.polynomials import TERMS, Shading, new_shading, paint, predicted_mean, set_variation
from gwformat.methods.gpp.search.leaves import project
from gwformat.methods.gpp.search.picture import SearchPicture
from gwformat.methods.gpp.split_syntax import SplitNodeArray, code_split_band
from gwformat.methods.gpp.syntax import GppGeometry
from gwformat.runtime.kernels import kernel, subkernel
from gwformat.runtime.signatures import Array1, Array2, Array3


class RegionFit:
    """A fit holds the `levels` for a geometry, and the `planes` that they draw."""

    def __init__(
        self, picture: SearchPicture, geometry: GppGeometry, counter: Coder, step: float, lmbda: float
    ) -> None:
        self._picture, self._geometry, self._counter, self._step, self._lmbda = picture, geometry, counter, step, lmbda
        self._shading = new_shading(geometry.regions, picture.planes.shape)
        self._areas = geometry.leaves()["area"].copy()
        self._target = picture.planes
        self._quantise()

    def error(self) -> float:
        return float(self._errors(self.planes).sum(dtype=float))

    def refit(self) -> None:
        """Choose the levels again, for a target that is offset by the error that the bands and the holes now leave."""
        self._target = self._shading.planes + (self._picture.planes - self.planes) * self._picture.weights
        self._quantise()

    def choose_bands(self) -> None:
        """Draw all edges with each band in turn, and give each edge the band that is best for the pixels nearest it.

        The bands are written into the geometry that the fit was given.
        """
        geometry = self._geometry
        if not geometry.edges.any():
            return
        count, chains = len(geometry.bands()), geometry.contours.chains
        nearest = geometry.edges.copy()
        _spread_edges(nearest, np.where(nearest, 0, 1 << 20).astype(np.int32))
        costs = np.zeros((count + 1, len(RADII)))
        for band in range(len(RADII)):
            drawn = blended(self._shading.planes, geometry.edges, np.full(count, band))
            _add_errors(self._picture, drawn, nearest, costs, band)
        _choose_bands(self._counter, costs[1:] / self._lmbda, chains, geometry.nodes)
        self._draw()

    def _errors(self, planes: NDArray[np.float32]) -> NDArray[np.float32]:
        return np.square(planes - self._picture.planes) * self._picture.weights

    def _quantise(self) -> None:
        self._shading.planes.fill(np.nan)
        self.levels = np.zeros(self._shading.factors.shape, np.int64)
        regions, scales = self._geometry.regions, (self._step, self._lmbda / self._step**2)
        _quantise(
            self._counter, self._target, regions, self._areas, self._shading, scales, self.levels, np.empty(TERMS)
        )
        self._draw()

    def _draw(self) -> None:
        self.planes = blended(self._shading.planes, self._geometry.edges, self._geometry.bands())


@kernel
def _spread_edges(edges: Array2[np.int32], distances: Array2[np.int32]) -> None:
    """Overwrite `edges` with each pixel's nearest edge by city-block distance, and `distances` with that distance."""
    height, width = edges.shape
    for way in range(1, -2, -2):
        for row in range(height):
            y = row if way > 0 else height - 1 - row
            for column in range(width):
                x = column if way > 0 else width - 1 - column
                if row and distances[y - way, x] + 1 < distances[y, x]:
                    distances[y, x], edges[y, x] = distances[y - way, x] + 1, edges[y - way, x]
                if column and distances[y, x - way] + 1 < distances[y, x]:
                    distances[y, x], edges[y, x] = distances[y, x - way] + 1, edges[y, x - way]


@kernel
def _add_errors(
    picture: SearchPicture,
    drawn: Array3[np.float32],
    nearest: Array2[np.int32],
    costs: Array2[np.float64],
    band: int,
) -> None:
    for y in range(nearest.shape[0]):
        for x in range(nearest.shape[1]):
            error = 0.0
            for channel in range(len(drawn)):
                error += (drawn[channel, y, x] - picture.planes[channel, y, x]) ** 2
            costs[nearest[y, x], band] += error * picture.weights[y, x]


@kernel
def _choose_bands(counter: Coder, costs: Array2[np.float64], chains: ChainArray, nodes: SplitNodeArray) -> None:
    """Set the band of each chain and split by D + λR. `costs` is each edge's error with each band, divided by λ."""
    edge = 0
    for index in range(len(chains) + len(nodes)):
        if index >= len(chains) and not nodes[index - len(chains)].is_split:
            continue
        least, best = np.inf, 0
        for band in range(costs.shape[1]):
            counter.state.bits = costs[edge, band]
            if index < len(chains):
                code_chain_band(counter, band, chains[index - 1].band if index else 0)
            else:
                code_split_band(counter, band, nodes[index - len(chains)])
            if counter.state.bits < least:
                least, best = counter.state.bits, band
        if index < len(chains):
            chains[index].band = best
        else:
            nodes[index - len(chains)].band = best
        edge += 1


@kernel
def _quantise(
    counter: Coder,
    target: Array3[np.float32],
    regions: Regions,
    areas: Array1[np.int64],
    shading: Shading,
    scales: tuple[float, float],
    levels: Array3[np.int64],
    values: Array1[np.float64],
) -> None:
    """Paint the regions as the decoder does, choosing each level on the way.

    `scales` holds the step, and λ in squared steps. `values` is scratch.
    """
    step, lmbda = scales
    for index in range(len(levels)):
        spans, own = regions.spans[regions.starts[index] : regions.starts[index + 1]], levels[index]
        origin, size = (shading.origins[index, 0], shading.origins[index, 1]), size_of(areas[index])
        for channel in range(len(own)):
            project(target[channel], spans, origin, shading.bases[index], values)
            for function in range(TERMS):
                values[function] /= step
            least, best = np.inf, 0
            for degree in range(3):
                cost = _round_variation(counter, values, own, channel, degree, size, lmbda)
                if cost < least:
                    least, best = cost, degree
            _round_variation(counter, values, own, channel, best, size, lmbda)
            set_variation(shading, index, channel, own[channel], step)
            mean, unit = predicted_mean(shading, index, channel, spans), shading.bases[index, 0, 0]
            _round(counter, values[0] - mean / (step * unit), own, (channel, 0, degree_of(own[channel]), size), lmbda)
            paint(shading, index, channel, spans, mean + own[channel, 0] * step * unit)


@subkernel
def _round_variation(
    counter: Coder,
    values: NDArray[np.float64],
    own: NDArray[np.int64],
    channel: int,
    degree: int,
    size: int,
    lmbda: float,
) -> float:
    """Set all of a channel's levels in `own` but the mean's, for one degree, and return their D + λR."""
    counter.state.bits = 0.0
    code_degree(counter, degree, own, channel, size)
    cost = lmbda * counter.state.bits
    for term in range(1, TERMS):
        if term < terms_of(degree):
            cost += _round(counter, values[term], own, (channel, term, degree, size), lmbda)
        else:
            own[channel, term] = 0
            cost += values[term] ** 2
    return cost


@subkernel
def _round(
    counter: Coder, value: float, own: NDArray[np.int64], place: tuple[int, int, int, int], lmbda: float
) -> float:
    """Set a level in `own` to the better of the two integers on either side of `value`, and return its D + λR."""
    channel, term, degree, size = place
    least, below = np.inf, int(np.floor(value))
    for level in range(below, below + 2):
        counter.state.bits = 0.0
        code_level(counter, level, own, channel, term, degree, size)
        cost = (value - level) ** 2 + lmbda * counter.state.bits
        if cost < least:
            least, own[channel, term] = cost, level
    return least
