"""`render_warped` draws a tree under any affine map.

It works as `render` does, except that a blend which only anti-aliases is sized for the pixels of the result.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.curves import Curve, curve_of, recentred
from gwformat.coding.geometry.cuts import WIDTHS
from gwformat.coding.geometry.render import (
    BLOCK_X,
    BLOCK_Y,
    ONES,
    WORK_PER_CUT,
    WORK_PER_LEAF,
    new_blocks,
    padded,
    smoothstep,
)
from gwformat.coding.geometry.tree import NodeArray
from gwformat.coding.geometry.walk import MAX_DEPTH
from gwformat.image.warps import ANTI_ALIASING, Warp
from gwformat.limits import Meter
from gwformat.runtime.kernels import Records, inlined, kernel
from gwformat.runtime.signatures import Array1, Array2, Array3
from gwformat.runtime.simd import BLOCK, Simd, clamp, is_zero, load_block, store_block

# Anti-aliasing widens a blend to at most this many of the picture's pixels. A wider blend would bury thin strokes.
_WIDEST_ANTI_ALIASING = 3.0
# If a pixel of the result spans more of the picture's pixels than this, the result is drawn larger and averaged.
# That is slower, but makes up for the limit on anti-aliasing.
_LONGEST_STEP = 3.5
# A cut is placed only as well as the picture's pixels tell, so an enlarged cut is blended over up to this many of them.
_ENLARGED_BLEND = 0.7
# That extra blend covers at most this many of the result's pixels, so that a great enlargement stays sharp.
_WIDEST_ENLARGED_BLEND = 2.7


class _Grid(NamedTuple):
    """The grid says how the pixels of one block of the result lie in the picture."""

    matrix: Array2[np.float64]
    across: Array2[np.float32]  # `across` and `down` hold each pixel's offset from the block's centre.
    down: Array2[np.float32]
    squared: Array2[np.float32]  # Each pixel lies at this squared distance from the centre.
    radius: float  # No pixel lies further than this from the centre.
    may_widen: bool


class _Pending(NamedTuple):
    nodes: Array1[np.int64]
    weights: Array2[np.float32]


def render_warped(nodes: Records, planes: NDArray[np.float64], warp: Warp, meter: Meter) -> NDArray[np.float32]:
    times = math.ceil(warp.least_step / _LONGEST_STEP) if warp.may_blend else 1
    fine = warp.finer(times)
    across, down = (np.float32(a) * BLOCK_X + np.float32(b) * BLOCK_Y for a, b, _ in fine.matrix)
    squared = across * across + down * down
    grid = _Grid(fine.matrix, across, down, squared, math.sqrt(squared.max()), warp.may_blend)
    meter.spend(planes.shape[1] * math.prod(map(padded, fine.shape)))
    picture = np.zeros((planes.shape[1], *map(padded, fine.shape)), np.float32)
    pending = _Pending(np.empty(MAX_DEPTH + 1, np.int64), new_blocks(MAX_DEPTH + 1))
    meter.spend(_render(nodes, planes, grid, pending, picture, meter.left))
    picture, (height, width) = picture[:, : fine.shape[0], : fine.shape[1]], warp.shape
    if times == 1:
        return picture
    with np.errstate(all="ignore"):  # Only a damaged file overflows.
        rows = picture.reshape(len(picture), height, times, -1).sum(axis=2)
        return np.einsum("cyxn->cyx", rows.reshape(len(picture), height, width, times)) / np.float32(times * times)


@kernel
def _render(
    nodes: NodeArray,
    planes: Array3[np.float64],
    grid: _Grid,
    pending: _Pending,
    picture: Array3[np.float32],
    most_work: int,
) -> int:
    """Draw the tree into `picture`, and return the work done. Stop early once that passes `most_work`."""
    work, matrix = 0, grid.matrix
    for top in range(0, picture.shape[1], BLOCK):
        for left in range(0, picture.shape[2], BLOCK):
            x = matrix[0, 0] * (left + BLOCK / 2) + matrix[0, 1] * (top + BLOCK / 2) + matrix[0, 2] - 0.5
            y = matrix[1, 0] * (left + BLOCK / 2) + matrix[1, 1] * (top + BLOCK / 2) + matrix[1, 2] - 0.5
            count, pending.nodes[0] = 1, 0
            store_block(pending.weights, 0, 0, load_block(ONES, 0, 0))
            while count:
                index, weight, count = _next_leaf(nodes, grid, x, y, pending, count)
                leaf = nodes[index]
                work += WORK_PER_LEAF + WORK_PER_CUT * leaf.depth
                for channel in range(len(picture)):
                    plane = planes[leaf.paint, channel]
                    sloped = load_block(grid.across, 0, 0) * plane[1] + load_block(grid.down, 0, 0) * plane[2]
                    drawn = (sloped + (plane[0] + plane[1] * x + plane[2] * y)) * weight
                    store_block(picture[channel], top, left, load_block(picture[channel], top, left) + drawn)
            if work > most_work:
                return work
    return work


@inlined
def _next_leaf(nodes: Records, grid: _Grid, x: float, y: float, pending: _Pending, count: int) -> tuple[int, Simd, int]:
    """Follow the last pending node down to a leaf, leaving the other sides pending.

    Return the leaf, its weight in the block centred on (x, y), and the new count of pending nodes.
    """
    count -= 1
    index, weight = pending.nodes[count], load_block(pending.weights, count * BLOCK, 0)
    while nodes[index].first:
        node = nodes[index]
        local = recentred(curve_of(node), x, y)
        slope = math.sqrt(local.a * local.a + local.b * local.b)
        clear = abs(local.c) - grid.radius * (slope + grid.radius * abs(local.k))
        if clear > max(WIDTHS[node.width], _WIDEST_ANTI_ALIASING) / 2:
            index = node.first if local.c > 0 else node.second
            continue
        level = load_block(grid.across, 0, 0) * local.a + load_block(grid.down, 0, 0) * local.b
        level = level + (local.c - load_block(grid.squared, 0, 0) * local.k)
        share = smoothstep(clamp(level * (1 / _width(node.width, local, slope, grid)) + 0.5, 0.0, 1.0))
        first, second = weight * share, weight * (1.0 - share)
        if is_zero(first):
            index, weight = node.second, second
            continue
        if not is_zero(second):
            pending.nodes[count] = node.second
            store_block(pending.weights, count * BLOCK, 0, second)
            count += 1
        index, weight = node.first, first
    return index, weight, count


@inlined
def _width(index: int, local: Curve, slope: float, grid: _Grid) -> float:
    """Return the width to blend a cut over, in the picture's pixels.

    The anti-aliasing for the picture's pixels is taken out of the coded width, and that for the result's is put in.
    """
    matrix, own = grid.matrix, WIDTHS[index]
    across, down = local.a * matrix[0, 0] + local.b * matrix[1, 0], local.a * matrix[0, 1] + local.b * matrix[1, 1]
    # `step` is the square of how far one pixel of the result reaches across the cut.
    step = (across * across + down * down) / (slope * slope + 1e-12)
    squared = max(own * own + ANTI_ALIASING**2 * (step - 1), 1e-6 * step, 1e-18)
    if not grid.may_widen:
        return min(math.sqrt(squared), own)
    enlarged_squared = min(_ENLARGED_BLEND**2 * (1 - step), _WIDEST_ENLARGED_BLEND**2 * step)
    return min(math.sqrt(max(squared, enlarged_squared)), max(own, _WIDEST_ANTI_ALIASING))
