"""The renderer draws a tree whose leaves are planes, one block of pixels at a time.

A cut blends its two subtrees with a smoothstep. A pixel is therefore a sum over leaves: the
leaf's plane, times the product of the shares it gets at each cut above it. Vectors are float32,
and everything is added in the tree's order, so every processor draws the same picture.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.curves import Curve, curve_of, recentred
from gwformat.coding.geometry.cuts import WIDTHS
from gwformat.coding.geometry.tree import NodeArray
from gwformat.coding.geometry.walk import MAX_DEPTH
from gwformat.limits import UNMETERED, Meter
from gwformat.runtime.kernels import Records, inlined, kernel, subkernel
from gwformat.runtime.signatures import Array1, Array2, Array3
from gwformat.runtime.simd import BLOCK, Simd, clamp, is_zero, load_block, store_block

HALF_BLOCK = (BLOCK - 1) / 2  # A block's outer rows and columns lie this far from its centre.
BLOCK_Y, BLOCK_X = np.mgrid[:BLOCK, :BLOCK].astype(np.float32) - np.float32(HALF_BLOCK)
_SQUARED = BLOCK_X * BLOCK_X + BLOCK_Y * BLOCK_Y
ONES = np.ones((BLOCK, BLOCK), np.float32)
_MOST_PENDING = MAX_DEPTH + 1
WORK_PER_LEAF = 60  # The meter is charged this much for each leaf that reaches a block.
WORK_PER_CUT = 8  # The meter is charged this much more for each cut above such a leaf.
_ROUNDING_ALLOWANCE = 1.001  # This factor covers float32 rounding, so that skipping a side never changes a pixel.
_STRIP_AREA = 60_000  # There is one strip per this many pixels. Smaller strips suit more threads, but cost more calls.
_MOST_STRIPS = 4  # More strips would keep more threads busy, but each needs working arrays of its own.


class Shares(NamedTuple):
    """Shares list the leaves that reach one block, and the weight of each leaf at every pixel."""

    leaves: Array1[np.int64]
    weights: Array2[np.float32]  # Each leaf has a block of weights, and the blocks lie one below another.
    pending_nodes: Array1[np.int64]  # `share_out` stacks the second sides that it has yet to visit here.
    pending_weights: Array2[np.float32]


def new_shares(nodes: Records) -> Shares:
    leaves = len(nodes) // 2 + 1
    return Shares(
        np.empty(leaves, np.int64), new_blocks(leaves), np.empty(_MOST_PENDING, np.int64), new_blocks(_MOST_PENDING)
    )


def new_blocks(count: int) -> NDArray[np.float32]:
    return np.empty((count * BLOCK, BLOCK), np.float32)


def padded(length: int) -> int:
    """Round a length up to whole blocks."""
    return -(-length // BLOCK) * BLOCK


def render(
    nodes: Records, planes: NDArray[np.float64], height: int, width: int, meter: Meter = UNMETERED
) -> NDArray[np.float32]:
    """Return the picture as (channel, row, column), padded to whole blocks.

    `planes[paint, channel]` holds a value at the origin, and its slopes along x and y.
    """
    picture = np.empty((planes.shape[1], padded(height), padded(width)), np.float32)
    meter.spend(_render(nodes, planes, new_shares(nodes), picture, 0, picture.shape[1], meter.left))
    return picture


def render_rows(nodes: Records, planes: NDArray[np.float64], picture: NDArray[np.float32], rows: slice) -> None:
    _render(nodes, planes, new_shares(nodes), picture, rows.start, rows.stop, UNMETERED.left)


def strips_of(height: int, width: int) -> list[slice]:
    """Divide the rows of a padded picture into strips of whole blocks, for threads to share."""
    pitch = -(-height // BLOCK // min(max(height * width // _STRIP_AREA, 1), _MOST_STRIPS)) * BLOCK
    return [slice(top, min(top + pitch, height)) for top in range(0, height, pitch)]


@kernel
def _render(
    nodes: NodeArray,
    planes: Array3[np.float64],
    shares: Shares,
    picture: Array3[np.float32],
    start: int,
    stop: int,
    most_work: int,
) -> int:
    """Draw rows `start` up to `stop`, and return the work done. Stop early once that passes `most_work`."""
    work = 0
    for top in range(start, stop, BLOCK):
        for left in range(0, picture.shape[2], BLOCK):
            count = share_out(nodes, 0, top, left, load_block(ONES, 0, 0), shares, 0)
            for channel in range(len(picture)):
                store_block(picture[channel], top, left, mix(nodes, planes, channel, top, left, shares, count))
            for share in range(count):
                work += WORK_PER_LEAF + WORK_PER_CUT * nodes[shares.leaves[share]].depth
            if work > most_work:
                return work
    return work


@inlined
def at_block(curve: Curve, top: int, left: int) -> Curve:
    """Return the curve measured from the centre of the block whose first pixel is at `top` and `left`."""
    return recentred(curve, left + HALF_BLOCK, top + HALF_BLOCK)


@inlined
def spread_in_block(local: Curve) -> float:
    """Return how far F can stray, within a block, from its value at the block's centre."""
    return HALF_BLOCK * (abs(local.a) + abs(local.b)) + 2 * HALF_BLOCK * HALF_BLOCK * abs(local.k)


@inlined
def ramp(local: Curve, width: float) -> Simd:
    """Return how far each pixel of a block is through a cut's blend, from 0 to 1."""
    scale = 1 / width
    across, down = np.float32(local.a * scale), np.float32(local.b * scale)
    sloped = load_block(BLOCK_X, 0, 0) * across + load_block(BLOCK_Y, 0, 0) * down
    bent = np.float32(local.c * scale + 0.5) - load_block(_SQUARED, 0, 0) * np.float32(local.k * scale)
    return clamp(sloped + bent, 0.0, 1.0)


@inlined
def smoothstep(through: Simd) -> Simd:
    return through * through * (3.0 - 2.0 * through)


@subkernel
def share_out(nodes: Records, index: int, top: int, left: int, weight: Simd, shares: Shares, count: int) -> int:
    """Share a weight among the leaves under a node. Add them after the first `count` shares; return the new count."""
    pending = 0
    while True:
        node = nodes[index]
        if node.first:
            local, width = at_block(curve_of(node), top, left), WIDTHS[node.width]
            if abs(local.c) > (width / 2 + spread_in_block(local)) * _ROUNDING_ALLOWANCE:
                index = node.first if local.c > 0 else node.second
                continue
            share = smoothstep(ramp(local, width))
            second, weight = weight * (1.0 - share), weight * share
            if not is_zero(second):
                shares.pending_nodes[pending] = node.second
                store_block(shares.pending_weights, pending * BLOCK, 0, second)
                pending += 1
            if not is_zero(weight):
                index = node.first
                continue
        else:
            shares.leaves[count] = index
            store_block(shares.weights, count * BLOCK, 0, weight)
            count += 1
        if pending == 0:
            return count
        pending -= 1
        index, weight = shares.pending_nodes[pending], load_block(shares.pending_weights, pending * BLOCK, 0)


@inlined
def mix(
    nodes: Records, planes: NDArray[np.float64], channel: int, top: int, left: int, shares: Shares, count: int
) -> Simd:
    """Return one channel of a block, as the sum of its leaves' planes, each multiplied by its weight."""
    across, down = load_block(BLOCK_X, 0, 0), load_block(BLOCK_Y, 0, 0)
    mixed = load_block(ONES, 0, 0) * 0.0
    for share in range(count):
        paint = nodes[shares.leaves[share]].paint
        slope_x, slope_y = planes[paint, channel, 1], planes[paint, channel, 2]
        centre = planes[paint, channel, 0] + slope_x * (left + HALF_BLOCK) + slope_y * (top + HALF_BLOCK)
        plane = across * np.float32(slope_x) + down * np.float32(slope_y) + np.float32(centre)
        mixed = mixed + plane * load_block(shares.weights, share * BLOCK, 0)
    return mixed
