"""This module turns the levels of paints into planes. A paint is one plane over all the leaves that share it.

A paint's three levels are in a basis that is orthonormal over those leaves, so a larger area gets a more precise plane.
The first level codes only the difference from a prediction: that the paint meets the earlier paints that it touches.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.bases import Matrix, Vector, centred_basis, combination, from_origin
from gwformat.coding.geometry.tree import NodeArray
from gwformat.methods.bsp.borders import BORDER, BorderArray
from gwformat.runtime.kernels import Record, Records, inlined, kernel, record, subkernel
from gwformat.runtime.signatures import Array3, ArrayOf

PAINT = record(
    leaves=np.int64,
    area=np.int64,
    **dict.fromkeys(("mean_x", "mean_y", "xx", "xy", "yy"), np.float64),
    start=np.int64,  # The paint's borders are `Paints.borders[start:stop]`.
    stop=np.int64,
    bits=np.float64,  # The paint's levels took this many bits when they were last coded.
)
PaintArray: TypeAlias = Annotated[Records, ArrayOf(PAINT)]


class Paints(NamedTuple):
    shapes: PaintArray
    borders: BorderArray  # The borders are grouped by their later paint, and `other` is the earlier paint.


def paints_of(nodes: Records, borders: Records, count: int) -> Paints:
    """Return the shapes of the `count` paints that a tree's leaves name, and the borders between those paints."""
    paints = Paints(np.zeros(count, PAINT), np.empty(len(borders), BORDER))
    _measure_shapes(nodes, paints.shapes)
    _sort_borders(nodes, borders, paints)
    return paints


@kernel
def _measure_shapes(nodes: NodeArray, shapes: PaintArray) -> None:
    for leaf in nodes:
        if leaf.first:
            continue
        shape = shapes[leaf.paint]
        shape.leaves, shape.area = shape.leaves + 1, shape.area + leaf.area
        new, u, v = leaf.area / shape.area, leaf.mean_x - shape.mean_x, leaf.mean_y - shape.mean_y
        shape.mean_x, shape.mean_y = shape.mean_x + new * u, shape.mean_y + new * v
        shape.xx = (1 - new) * (shape.xx + new * u * u) + new * leaf.xx
        shape.xy = (1 - new) * (shape.xy + new * u * v) + new * leaf.xy
        shape.yy = (1 - new) * (shape.yy + new * v * v) + new * leaf.yy


@kernel
def _sort_borders(nodes: NodeArray, borders: BorderArray, paints: Paints) -> None:
    for border in borders:
        one, other = nodes[border.leaf].paint, nodes[border.other].paint
        paints.shapes[max(one, other)].stop += 1 if one != other else 0
    count = 0
    for shape in paints.shapes:
        shape.start, count = count, count + shape.stop
        shape.stop = shape.start
    for border in borders:
        one, other = nodes[border.leaf].paint, nodes[border.other].paint
        if one != other:
            shape = paints.shapes[max(one, other)]
            paints.borders[shape.stop] = border
            paints.borders[shape.stop].other = min(one, other)
            shape.stop += 1


@inlined
def basis_of(shape: Record) -> Matrix:
    """Return three planes that are orthonormal over a paint's shape, as factors of 1, x and y."""
    return from_origin(centred_basis(shape), shape.mean_x, shape.mean_y)


@subkernel
def predicted_lift(paints: Paints, planes: NDArray[np.float64], index: int, channel: int, plane: Vector) -> float:
    """Return the constant to add to `plane` so that, on average along its borders, it meets the earlier paints."""
    gap = length = 0.0
    for border in paints.borders[paints.shapes[index].start : paints.shapes[index].stop]:
        other = planes[border.other, channel]
        gap += (other[0] - plane[0]) * border.length
        gap += ((other[1] - plane[1]) * border.x + (other[2] - plane[2]) * border.y) / 2
        length += border.length
    return gap / length if length else 0.0


@subkernel
def plane_for(paints: Paints, planes: NDArray[np.float64], index: int, channel: int, amounts: Vector) -> Vector:
    """Return a paint's plane in one channel. `amounts` is its levels times the step.

    `planes` must already hold the planes of the earlier paints.
    """
    basis = basis_of(paints.shapes[index])
    tilt = combination((0.0, amounts[1], amounts[2]), basis)
    return tilt[0] + predicted_lift(paints, planes, index, channel, tilt) + amounts[0] * basis[0][0], tilt[1], tilt[2]


def synthesise(paints: Paints, amounts: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return every paint's plane, as (paint, channel, 3). `amounts` is the levels times the step, in that shape."""
    planes = np.zeros_like(amounts)
    _synthesise(paints, amounts, planes)
    return planes


@kernel
def _synthesise(paints: Paints, amounts: Array3[np.float64], planes: Array3[np.float64]) -> None:
    for index in range(len(planes)):
        for channel in range(planes.shape[1]):
            own, plane = amounts[index, channel], planes[index, channel]
            plane[0], plane[1], plane[2] = plane_for(paints, planes, index, channel, (own[0], own[1], own[2]))
