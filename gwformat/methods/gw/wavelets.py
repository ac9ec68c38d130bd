"""This module builds the wavelets of a tree, and adds up their coefficients into planes.

Term 0 is the root's own plane. Each further term belongs to a cut, and holds the three functions
that are a plane on each side of it, and orthogonal to all planes over its whole region.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.bases import (
    Matrix,
    centred_basis,
    from_origin,
    gram,
    orthonormaliser,
    product,
    transposed,
)
from gwformat.coding.geometry.cuts import unit_normal
from gwformat.coding.geometry.tree import NodeArray
from gwformat.runtime.kernels import Record, Records, inlined, kernel, record, subkernel
from gwformat.runtime.signatures import Array3, Array4, ArrayOf

TERM = record(
    node=np.int64,  # This is the node whose cut the term belongs to, or the root for term 0.
    # The cut's first side is the nodes from `start` to `middle`, and its second side those from `middle` to `stop`.
    start=np.int64,
    middle=np.int64,
    stop=np.int64,
    parent=np.int64,  # This is the index of the term of the cut above, or 0 for the root's cut.
    first_is_smaller=np.int64,
    width=np.int64,
    precision=np.int64,
    area=np.int64,
    bits=np.float64,  # The term's coefficients took this many bits when they were last coded.
)
TermArray: TypeAlias = Annotated[Records, ArrayOf(TERM)]


class Wavelets(NamedTuple):
    terms: TermArray
    planes: Array4[np.float64]  # The axes are (term, side, function, factor of 1, x and y).


def wavelets_of(nodes: Records) -> Wavelets:
    """Return the wavelets of a tree whose nodes are in preorder."""
    count = len(nodes) // 2 + 1
    wavelets = Wavelets(np.zeros(count, TERM), np.zeros((count, 2, 3, 3)))
    _make_wavelets(nodes, wavelets)
    return wavelets


@kernel
def _make_wavelets(nodes: NodeArray, wavelets: Wavelets) -> None:
    terms, root, count = wavelets.terms, nodes[0], 1
    terms[0].middle = terms[0].stop = len(nodes)
    _store(wavelets.planes[0, 0], centred_basis(root), root, 1.0)
    for index in range(len(nodes)):
        node = nodes[index]
        if not node.first:
            continue
        term, first, second = terms[count], nodes[node.first], nodes[node.second]
        term.parent = count - 1
        while terms[term.parent].stop <= index:
            term.parent = terms[term.parent].parent
        parent = terms[term.parent]
        term.node, term.start, term.middle = index, node.first, node.second
        term.stop = parent.middle if index < parent.middle else parent.stop
        term.first_is_smaller = first.area < second.area
        term.width, term.precision, term.area = node.width, node.precision, node.area
        on_first, on_second = _cut_functions(node, first, second)
        _store(wavelets.planes[count, 0], on_first, node, 1.0)
        _store(wavelets.planes[count, 1], on_second, node, -1.0)
        count += 1


@subkernel
def _store(into: NDArray[np.float64], functions: Matrix, region: Record, sign: float) -> None:
    """Write `sign` times three functions into `into`, moving their origin from the region's centroid to (0, 0)."""
    for row, function in enumerate(from_origin(functions, region.mean_x, region.mean_y)):
        into[row, 0], into[row, 1], into[row, 2] = sign * function[0], sign * function[1], sign * function[2]


@inlined
def _cut_functions(own: Record, first: Record, second: Record) -> tuple[Matrix, Matrix]:
    """Return a cut's three functions on its first side, and their negatives on its second side.

    They start as 1, d and t on the first side, where d runs across the cut and t along it. They are then made
    orthonormal, and orthogonal to the planes over the whole region `own`.
    """
    basis = centred_basis(own)
    inverse = product(transposed(basis), basis)
    a, b = unit_normal(own.angle)
    seeds = ((1.0, 0.0, 0.0), (0.0, a, b), (0.0, -b, a))
    # Let M, M₁ and M₂ be the Gram matrices of the region and of its two sides. A plane p that is zero outside the first
    # side projects onto the region's plane p·M₁·M⁻¹. Subtracting that leaves p·M₂·M⁻¹ on the first side.
    on_first = product(seeds, gram(first, own.mean_x, own.mean_y))
    left_on_first = product(product(seeds, gram(second, own.mean_x, own.mean_y)), inverse)
    mixing = orthonormaliser(product(on_first, transposed(left_on_first)))
    return product(mixing, left_on_first), product(mixing, product(on_first, inverse))


def synthesise(wavelets: Wavelets, coefficients: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return every node's plane, as (node, channel, 3), from coefficients given as (term, channel, 3)."""
    planes = np.zeros((wavelets.terms["stop"][0], coefficients.shape[1], 3))
    _synthesise(wavelets, coefficients, planes)
    return planes


@kernel
def _synthesise(wavelets: Wavelets, coefficients: Array3[np.float64], planes: Array3[np.float64]) -> None:
    for index in range(len(wavelets.terms)):
        term = wavelets.terms[index]
        for side in range(2 if index else 1):
            child = term.middle if side else term.start
            for channel in range(planes.shape[1]):
                for factor in range(3):
                    value = planes[term.node, channel, factor]
                    for function in range(3):
                        value += coefficients[index, channel, function] * wavelets.planes[index, side, function, factor]
                    planes[child, channel, factor] = value
