"""An edgel is a point where an edge crosses a row or a column. Edgels are linked into chains that follow the edges.

Anti-aliasing spreads a jump over up to three differences between pixels. Their sum is the edge's contrast, and their
centroid places it to a small fraction of a pixel.
"""

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import Record, Records, inlined, kernel, record
from gwformat.runtime.signatures import Array1, Array2, Array3, ArrayOf

# `weight` is the squared contrast times the length of edge that the edgel stands for. `jump` is the middle difference
# in each channel, taken along `normal`.
_EDGEL = record(
    **dict.fromkeys(("x", "y", "weight", "normal_x", "normal_y"), np.float64), jump=(np.float32, 3), is_used=np.bool_
)
_EdgelArray: TypeAlias = Annotated[Records, ArrayOf(_EDGEL)]
_NO_EDGEL = -1
_FAINTEST_EDGE = 6.0  # Fainter edges are left to the scan, since noise and banding would pass for them.
_MOST_FLANKS = 1.5  # If the outer differences add up to more than this times the middle one, they are a ramp.
_MOST_SLOPE = 1.15  # A row has edgels only where the edge is about this steep or steeper. Columns have the others.
_MOST_EDGELS_PER_PIXEL = 0.5
_LEAST_CHAIN = 3  # Fewer edgels than this cannot define an arc.
# These distances, in pixels along the edge and across it, say which edgel may follow another. Longer ones bridge more
# gaps, and join more edges that are not one.
_SHORTEST_LINK, _LONGEST_LINK = 0.5, 2.5
_LINK_ACROSS, _ACROSS_PER_ALONG = 0.6, 0.25
_LEAST_COSINE = 0.5  # A chain ends where its normal turns by more than the angle that has this cosine.


class Chains(NamedTuple):
    points: Array2[np.float64]  # Each edgel has a row of x, y and its weight. A chain's edgels are in order.
    weights_before: Array1[np.float64]  # These running sums of the weights start with 0.
    starts: Array1[np.int64]  # Chain n has the edgels from starts[n] up to starts[n + 1].


class _Found(NamedTuple):
    edgels: _EdgelArray
    places: Array3[np.int32]  # Each pixel has the number of the edgel to its right, and of the one below it.


def find_chains(planes: NDArray[np.float32], visible: NDArray[np.float32]) -> Chains:
    """Return the chains of some planes. `visible` is 1 where a pixel counts, and otherwise 0."""
    room = int(_MOST_EDGELS_PER_PIXEL * visible.size)
    found = _Found(np.zeros(room, _EDGEL), np.full((2, *visible.shape), _NO_EDGEL, np.int32))
    found = found._replace(edgels=found.edgels[: _find_edgels(planes, visible, found)])
    order, starts = np.zeros((2, len(found.edgels) + 1), np.int64)
    starts = starts[: _link(found, order, starts) + 1]
    points = np.stack([found.edgels[name][order[: starts[-1]]] for name in ("x", "y", "weight")], axis=1)
    return Chains(points, np.append(0, np.cumsum(points[:, 2])), starts)


@kernel
def _find_edgels(planes: Array3[np.float32], visible: Array2[np.float32], found: _Found) -> int:
    count, last = 0, len(planes) - 1
    for down in range(2):
        for y in range(1, visible.shape[0] - 2):
            here = planes[0, y], planes[last // 2, y], planes[last, y]
            there = planes[0, y + down], planes[last // 2, y + down], planes[last, y + down]
            for x in range(1, visible.shape[1] - 2):
                at = x + 1 - down
                jump = abs(there[0][at] - here[0][x]) + abs(there[1][at] - here[1][x]) + abs(there[2][at] - here[2][x])
                is_likely = jump > _FAINTEST_EDGE / 2 and count < len(found.edgels)
                if is_likely and _measure_edgel(planes, visible, y, x, down, found.edgels[count]):
                    found.places[down, y, x] = count
                    count += 1
    return count


@inlined
def _difference(
    planes: NDArray[np.float32], visible: NDArray[np.float32], start: tuple[int, int], stop: tuple[int, int], by: Record
) -> float:
    """Return the product of an edgel's jump with the difference between two pixels, or 0 if either is hidden."""
    product = 0.0
    for channel in range(len(planes)):
        product += by.jump[channel] * (planes[channel, stop[0], stop[1]] - planes[channel, start[0], start[1]])
    return float(product * visible[start] * visible[stop])


@inlined
def _measure_edgel(
    planes: NDArray[np.float32], visible: NDArray[np.float32], y: int, x: int, down: int, edgel: Record
) -> bool:
    """Fill in the edgel between a pixel and the next one down, or to its right. Return False if there is none."""
    right = 1 - down
    for channel in range(len(planes)):
        edgel.jump[channel] = planes[channel, y + down, x + right] - planes[channel, y, x]
    middle = _difference(planes, visible, (y, x), (y + down, x + right), edgel)
    before = max(_difference(planes, visible, (y - down, x - right), (y, x), edgel), 0.0)
    after = max(_difference(planes, visible, (y + down, x + right), (y + 2 * down, x + 2 * right), edgel), 0.0)
    whole = before + middle + after
    if not (before < middle >= after and before + after <= _MOST_FLANKS * middle):
        return False
    sideways = 0.0
    for step, share in enumerate((before / middle, 1.0, 1.0, after / middle)):
        row, column = y + (step - 1) * down, x + (step - 1) * right
        sideways += share * _difference(
            planes, visible, (row - right, column - down), (row + right, column + down), edgel
        )
    slope, place = sideways / 2 / whole, 0.5 + (after - before) / whole
    length = math.sqrt(1 + slope * slope)
    edgel.x, edgel.y, edgel.weight = x + place * right, y + place * down, whole * whole / middle * length
    edgel.normal_x, edgel.normal_y = (right + slope * down) / length, (down + slope * right) / length
    return abs(slope) <= _MOST_SLOPE and whole * whole / middle >= _FAINTEST_EDGE**2


@kernel
def _link(found: _Found, order: Array1[np.int64], starts: Array1[np.int64]) -> int:
    """List the edgels chain by chain in `order`, fill in `starts`, and return the number of chains."""
    chains = 0
    for seed, edgel in enumerate(found.edgels):
        if edgel.is_used:
            continue
        first = starts[chains]
        edgel.is_used, order[first] = True, seed
        stop = _follow(found, order, first + 1, 1.0)
        for place in range((stop - first) // 2):
            order[first + place], order[stop - 1 - place] = order[stop - 1 - place], order[first + place]
        stop = _follow(found, order, stop, -1.0)
        if stop - first >= _LEAST_CHAIN:
            chains += 1
            starts[chains] = stop
    return chains


@inlined
def _follow(found: _Found, order: NDArray[np.int64], stop: int, way: float) -> int:
    """Extend the chain that ends before `stop`, one way along its edge or the other, and return its new `stop`."""
    last = found.edgels[order[stop - 1]]
    while True:
        following = _next_edgel(found, last, way)
        if following == _NO_EDGEL:
            return stop
        edgel = found.edgels[following]
        way = way if _cosine(last, edgel) > 0 else -way
        edgel.is_used, order[stop], stop, last = True, following, stop + 1, edgel


@inlined
def _cosine(one: Record, other: Record) -> float:
    return float(one.normal_x * other.normal_x + one.normal_y * other.normal_y)


@inlined
def _next_edgel(found: _Found, last: Record, way: float) -> int:
    """Return the unused edgel that best goes on from another. Any that merely repeats the other is used up."""
    best, least, (_, height, width) = _NO_EDGEL, math.inf, found.places.shape
    for down in range(2):
        for y in range(max(int(last.y) - 2, 0), min(int(last.y) + 3, height)):
            for number in found.places[down, y, max(int(last.x) - 2, 0) : min(int(last.x) + 3, width)]:
                if number == _NO_EDGEL or found.edgels[number].is_used:
                    continue
                edgel = found.edgels[number]
                cosine, u, v = _cosine(last, edgel), edgel.x - last.x, edgel.y - last.y
                likeness = last.jump[0] * edgel.jump[0] + last.jump[1] * edgel.jump[1] + last.jump[2] * edgel.jump[2]
                along = way * (v * last.normal_x - u * last.normal_y)
                across = abs(u * last.normal_x + v * last.normal_y)
                # The two sides of a thin line are near and parallel, but their jumps are opposite.
                if likeness * cosine <= 0 or abs(cosine) < _LEAST_COSINE:
                    continue
                edgel.is_used = abs(along) <= _SHORTEST_LINK and across < _LINK_ACROSS
                is_ahead = (
                    _SHORTEST_LINK < along <= _LONGEST_LINK and across <= _LINK_ACROSS + _ACROSS_PER_ALONG * along
                )
                if is_ahead and along + 2 * across < least:
                    best, least = number, along + 2 * across
    return best
