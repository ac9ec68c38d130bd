"""A band measures the true cost of moving or softening one cut, with all else in the tree held still.

A cut draws rest + W·s·(first - second), where W is its weight from above and s its smoothstep. Changing s by δ thus
adds Σ contrast·δ² - 2·pull·δ to the squared error, over a band of blocks around the cut. Summed over the channels, the
contrast is the square of W·(first - second), and the pull is its product with the residual.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.curves import Curve, curve_of
from gwformat.coding.geometry.cuts import WIDTHS
from gwformat.coding.geometry.render import (
    BLOCK_X,
    BLOCK_Y,
    HALF_BLOCK,
    ONES,
    Shares,
    at_block,
    mix,
    new_shares,
    ramp,
    share_out,
    smoothstep,
    spread_in_block,
)
from gwformat.coding.geometry.tree import NodeArray
from gwformat.runtime.kernels import Record, Records, inlined, kernel, record, subkernel
from gwformat.runtime.signatures import Array1, Array2, Array3, ArrayOf
from gwformat.runtime.simd import BLOCK, Simd, is_zero, load_block, store_block, total

_BAND_BLOCK = record(top=np.int64, left=np.int64, is_gathered=np.bool_, side=np.int8)
_BandBlockArray: TypeAlias = Annotated[Records, ArrayOf(_BAND_BLOCK)]
_BAND_STATE = record(node=np.int64, count=np.int64, changed=np.int64)
_BandStateRecord: TypeAlias = Annotated[Record, _BAND_STATE]
_CONTRAST, _PULL, _SHARE, _DIFFERENCES = range(4)


class Scene(NamedTuple):
    """A scene holds a tree, and the residual by which the tree misses its picture."""

    nodes: NodeArray
    planes: Array3[np.float64]
    residual: Array3[np.float32]  # The residual is the picture less the rendering, padded to whole blocks.
    visible: Array2[np.float32]  # A pixel has 1 here if its error counts, and otherwise 0.
    shares: Shares


class Band(NamedTuple):
    """A band holds the blocks of pixels that a change to one node's cut may alter."""

    state: _BandStateRecord
    blocks: _BandBlockArray  # All the picture's blocks are here, ordered so that those which a node reaches come first.
    reaches: Array1[np.int64]  # Each node on the path from the root reaches this many of `blocks`.
    places: _BandBlockArray  # The first `state.count` of these blocks make up the band.
    # Each block of the band has its maps one below another: the contrast, the pull, s as it is now, and then
    # W·(first - second) for each channel.
    maps: Array3[np.float32]
    # What has been redrawn is kept here until `commit`, so that threads can work on several subtrees at once. Each
    # changed block has its channels one below another. The first block stays zeros.
    changes: Array3[np.float32]
    slots: Array2[np.int32]  # Each block of the picture has this index in `changes`, or 0 if it is unchanged.


def new_scene(
    nodes: Records, planes: NDArray[np.float64], residual: NDArray[np.float32], visible: NDArray[np.float32]
) -> Scene:
    return Scene(nodes, planes, residual, visible, new_shares(nodes))


def new_band(scene: Scene) -> Band:
    rows, columns = scene.visible.shape[0] // BLOCK, scene.visible.shape[1] // BLOCK
    blocks = np.zeros((rows, columns), _BAND_BLOCK)
    blocks["top"], blocks["left"] = BLOCK * np.arange(rows)[:, None], BLOCK * np.arange(columns)
    blocks = blocks.ravel()
    maps = np.empty((len(blocks), (_DIFFERENCES + len(scene.residual)) * BLOCK, BLOCK), np.float32)
    reaches = np.full(len(scene.nodes), len(blocks))
    changes = np.empty((len(blocks) + 1, len(scene.residual) * BLOCK, BLOCK), np.float32)
    changes[0], slots = 0, np.zeros((rows, columns), np.int32)
    return Band(np.zeros(1, _BAND_STATE)[0], blocks, reaches, np.empty_like(blocks), maps, changes, slots)


@inlined
def _side_of(curve: Curve, width: float, block: Record) -> int:
    """Return 1 if a block is wholly on the first side of a cut, -1 if it is wholly on the second, and otherwise 0."""
    local = at_block(curve, block.top, block.left)
    return 0 if abs(local.c) <= width / 2 + spread_in_block(local) else 1 if local.c > 0 else -1


@subkernel
def start_band(scene: Scene, index: int, band: Band) -> None:
    """Begin an empty band for a node. The node's parent must be the last at its own depth to have had a band."""
    band.state.node, band.state.count = index, 0
    above = scene.nodes[index].parent
    parent, count = scene.nodes[above], 0
    curve, width, far_side = curve_of(parent), WIDTHS[parent.width], -1 if parent.first == index else 1
    for place in range(band.reaches[above]):
        one, other = band.blocks[place], band.blocks[count]
        if index == 0 or _side_of(curve, width, one) != far_side:
            one.top, one.left, other.top, other.left = other.top, other.left, one.top, one.left
            other.is_gathered = False
            count += 1
    band.reaches[index] = count


@inlined
def _weight_from_above(scene: Scene, index: int, top: int, left: int) -> Simd:
    """Return the weight that the cuts above a node give it in one block. Hidden pixels have no weight."""
    weight = load_block(scene.visible, top, left)
    while index:
        parent = scene.nodes[scene.nodes[index].parent]
        local, width = at_block(curve_of(parent), top, left), WIDTHS[parent.width]
        is_first = parent.first == index
        if abs(local.c) <= width / 2 + spread_in_block(local):
            share = smoothstep(ramp(local, width))
            weight = weight * (share if is_first else 1.0 - share)
        elif (local.c > 0) != is_first:
            return weight * 0.0
        index = scene.nodes[index].parent
    return weight


@subkernel
def gather(scene: Scene, band: Band, curve: Curve, width: float) -> bool:
    """Add the blocks that would change if the node's cut became this one, and return whether any were added."""
    node, before = scene.nodes[band.state.node], band.state.count
    for block in band.blocks[: band.reaches[band.state.node]]:
        if block.is_gathered or _side_of(curve, width, block) * _side_of(curve_of(node), WIDTHS[node.width], block) > 0:
            continue
        block.is_gathered = True
        weight = _weight_from_above(scene, band.state.node, block.top, block.left)
        if not is_zero(weight):
            _add_block(scene, band, node, block.top, block.left, weight)
    return bool(band.state.count > before)


@inlined
def _add_block(scene: Scene, band: Band, node: Record, top: int, left: int, weight: Simd) -> None:
    count = share_out(scene.nodes, node.first, top, left, weight, scene.shares, 0)
    count = share_out(scene.nodes, node.second, top, left, weight * -1.0, scene.shares, count)
    maps, changes = band.maps[band.state.count], band.changes[band.slots[top // BLOCK, left // BLOCK]]
    contrast = pull = weight * 0.0
    for channel in range(len(scene.residual)):
        difference = mix(scene.nodes, scene.planes, channel, top, left, scene.shares, count)
        store_block(maps, (_DIFFERENCES + channel) * BLOCK, 0, difference)
        contrast = contrast + difference * difference
        pull = pull + difference * (
            load_block(scene.residual[channel], top, left) - load_block(changes, channel * BLOCK, 0)
        )
    store_block(maps, _CONTRAST * BLOCK, 0, contrast)
    store_block(maps, _PULL * BLOCK, 0, pull)
    store_block(maps, _SHARE * BLOCK, 0, smoothstep(ramp(at_block(curve_of(node), top, left), WIDTHS[node.width])))
    band.places[band.state.count].top, band.places[band.state.count].left = top, left
    band.places[band.state.count].side = _side_of(curve_of(node), WIDTHS[node.width], band.places[band.state.count])
    band.state.count += 1


@inlined
def _map(band: Band, kind: int, block: int) -> Simd:
    return load_block(band.maps[block], kind * BLOCK, 0)


@subkernel
def centre_of_contrast(band: Band, node: Record) -> tuple[float, float]:
    """Return the point (x, y) near which a node's cut matters most."""
    mass, moment_x, moment_y = 1e-9, 1e-9 * node.mean_x, 1e-9 * node.mean_y
    for block in range(band.state.count):
        through = _ramp_at(band, block, curve_of(node), WIDTHS[node.width] + 2)
        near, place = total(_map(band, _CONTRAST, block) * through * (1.0 - through)), band.places[block]
        mass, moment_x, moment_y = mass + near, moment_x + near * place.left, moment_y + near * place.top
    return moment_x / mass + HALF_BLOCK, moment_y / mass + HALF_BLOCK


@inlined
def _ramp_at(band: Band, block: int, curve: Curve, width: float) -> Simd:
    return ramp(at_block(curve, band.places[block].top, band.places[block].left), width)


@inlined
def _is_unchanged(band: Band, block: int, curve: Curve, width: float) -> bool:
    place = band.places[block]
    return bool(place.side and place.side == _side_of(curve, width, place))


@subkernel
def band_error(band: Band, curve: Curve, width: float) -> float:
    """Return how much the squared error in the band would rise if the node's cut became this one."""
    errors = load_block(ONES, 0, 0) * 0.0
    for block in range(band.state.count):
        if _is_unchanged(band, block, curve, width):
            continue
        change = smoothstep(_ramp_at(band, block, curve, width)) - _map(band, _SHARE, block)
        errors = errors + change * (_map(band, _CONTRAST, block) * change - 2.0 * _map(band, _PULL, block))
    return total(errors)


@subkernel
def newton_terms(band: Band, params: Curve, width: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return half the error's gradient in (shift, tilt, bow), and the upper triangle of half its Hessian."""
    g0 = g1 = g2 = h00 = h01 = h02 = h11 = h12 = h22 = load_block(ONES, 0, 0) * 0.0
    for block in range(band.state.count):
        if _side_of(params, width, band.places[block]):
            continue
        u = load_block(BLOCK_X, 0, 0) + np.float32(band.places[block].left + HALF_BLOCK - params.x)
        v = load_block(BLOCK_Y, 0, 0) + np.float32(band.places[block].top + HALF_BLOCK - params.y)
        tilt, bow = v * np.float32(params.a) - u * np.float32(params.b), 0.0 - u * u - v * v
        through = _ramp_at(band, block, params, width)
        slope = through * (1.0 - through) * np.float32(6 / width)
        contrast = _map(band, _CONTRAST, block)
        push = (contrast * (smoothstep(through) - _map(band, _SHARE, block)) - _map(band, _PULL, block)) * slope
        stiff = contrast * slope * slope
        g0, g1, g2 = g0 + push, g1 + push * tilt, g2 + push * bow
        h00, h01, h02 = h00 + stiff, h01 + stiff * tilt, h02 + stiff * bow
        h11, h12, h22 = h11 + stiff * tilt * tilt, h12 + stiff * tilt * bow, h22 + stiff * bow * bow
    hessian = (total(h00), total(h01), total(h02), total(h11), total(h12), total(h22))
    return (total(g0), total(g1), total(g2)), hessian


@subkernel
def redraw(band: Band, curve: Curve, width: float) -> None:
    """Record in `band.changes` how the chosen cut alters the rendering. The band's maps are then out of date."""
    for block in range(band.state.count):
        if _is_unchanged(band, block, curve, width):
            continue
        change = smoothstep(_ramp_at(band, block, curve, width)) - _map(band, _SHARE, block)
        at = band.places[block].top // BLOCK, band.places[block].left // BLOCK
        old = band.slots[at]
        if not old:
            band.slots[at] = band.state.changed = band.state.changed + 1
        for row in range(0, band.changes.shape[1], BLOCK):
            more = change * _map(band, _DIFFERENCES + row // BLOCK, block)
            store_block(band.changes[band.slots[at]], row, 0, load_block(band.changes[old], row, 0) + more)


@kernel
def commit(residual: Array3[np.float32], changes: Array3[np.float32], slots: Array2[np.int32]) -> None:
    """Bring a residual up to date with a band's changes."""
    for top in range(0, residual.shape[1], BLOCK):
        for left in range(0, residual.shape[2], BLOCK):
            slot = slots[top // BLOCK, left // BLOCK]
            for channel in range(len(residual) if slot else 0):
                left_over = load_block(residual[channel], top, left) - load_block(changes[slot], channel * BLOCK, 0)
                store_block(residual[channel], top, left, left_over)
