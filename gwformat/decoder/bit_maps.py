"""Estimate where in a piece its bits were spent. The result is for display, and changes no pixel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.painted import PaintedTree
from gwformat.decoder.composition import Composition, Group
from gwformat.decoder.pieces import SlabSlice

_DETAIL_SCALES = 5  # Detail is measured at this many scales. More would count coarser detail, but blur the map.
_BITS_PER_DETAIL = 6  # A wavelet coefficient that is worth coding costs about this many bits.


def bit_map_of(piece: Composition, shape: tuple[int, int]) -> NDArray[np.float64]:
    """Return the bits that a piece spends on each of its pixels."""
    whole, holes, bits = piece.anatomy.whole, piece.holes.where if piece.holes else None, np.zeros(shape)
    for number in range(len(piece.anatomy.groups)):
        bits += _of_group(piece.group(number), holes)
    if holes is not None and not isinstance(piece, SlabSlice):
        bits += _along_outline(holes, 8 * len(whole.get("nodata") or whole["holes"]))
    if piece.kept is not None:
        bits += _along_outline(piece.kept, 8 * len(whole["kept"]))
    if spent := piece.share_of_slab if isinstance(piece, SlabSlice) else len(whole.get("correction", b"")):
        with np.errstate(all="ignore"):
            samples = np.nan_to_num(np.moveaxis(piece.samples(), -1, 0).astype(np.float32), posinf=0, neginf=0)
        bits += _by_detail(samples, round(8 * spent))
    return bits + 8 * (len(whole.get("raw", b"")) + len(whole.get("specials", b""))) / bits.size


def _of_group(group: Group, holes: NDArray[np.bool_] | None) -> NDArray[np.float64]:
    """Return the bits that the layers of one group of channels spend on each pixel."""
    height, width = group.canvas.height, group.canvas.width
    bits, before = np.zeros((height, width)), np.zeros(1, np.float32)
    if "perceptual" in group.layers:  # `stages` leaves out the sketch under this layer, so it is counted here.
        bits += _by_detail(group.drawing.render()[:, :height, :width], 8 * len(group.layers[group.method.name]))
    for name, padded in group.stages(holes):
        planes, spent = padded[:, :height, :width], 8 * len(group.layers[name])
        if name == group.method.name and isinstance(group.drawing, PaintedTree):
            bits += group.drawing.bit_map(spent)
        else:
            bits += _by_detail(planes - before, spent)
        before = planes
    return bits + (_along_outline(group.mask.where, 8 * len(group.layers["mask"])) if group.mask else 0)


def _along_outline(where: NDArray[np.bool_], bits: int) -> NDArray[np.float64]:
    """Spread bits evenly along the outline of a mask."""
    outline = np.diff(where, axis=0, prepend=where[:1]) | np.diff(where, axis=1, prepend=where[:, :1])
    return _shared(outline, bits)


def _by_detail(planes: NDArray[np.float32], bits: int) -> NDArray[np.float64]:
    """Spread bits over the pixels as an ideal coder of Haar wavelets would spend them on these planes."""
    height, width = planes.shape[1:]
    lows, energies = (
        np.pad(planes, ((0, 0), (0, -height % 2**_DETAIL_SCALES), (0, -width % 2**_DETAIL_SCALES)), "edge"),
        [],
    )
    with np.errstate(all="ignore"):
        for _ in range(_DETAIL_SCALES):
            corners = np.stack([lows[:, down::2, across::2] for down in (0, 1) for across in (0, 1)])
            energies.append(np.nan_to_num(4 * corners.var(axis=0).sum(axis=0)).astype(float))
            lows = 2 * corners.mean(axis=0)
    ranked = np.concatenate([energy.ravel() for energy in energies])
    ranked = np.sort(ranked[ranked > 0])
    floor = ranked[max(len(ranked) - 1 - bits // (2 * _BITS_PER_DETAIL), 0)] if len(ranked) else 1.0
    weights = np.zeros((1, 1))
    for energy in reversed(energies):
        weights = (weights + np.log1p(np.minimum(energy / floor, 1e9) ** 2)).repeat(2, axis=0).repeat(2, axis=1) / 4
    return _shared(weights[:height, :width], bits)


def _shared(weights: NDArray[Any], bits: int) -> NDArray[np.float64]:
    """Spread bits in proportion to the weights, or evenly if all the weights are 0."""
    return weights * (bits / weights.sum()) if weights.any() else np.full(weights.shape, bits / weights.size)
