"""The wavelets of a tree, and the planes that their coefficients add up to.

Term 0 is the root's own plane. Each further term belongs to a cut, and holds the three functions
that are a plane on each side of it, and orthogonal to all planes over its whole region.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.geometry.bases import Matrices, centred_basis, from_origin, gram, orthonormaliser, product, transposed
from gwformat.geometry.cuts import normals_of
from gwformat.geometry.tree import subtree_ends
from gwformat.jit import Records, kernel, record

TERM = record(
    node=np.int64,
    start=np.int64,  # the first side is the nodes from start to middle, the second from there to stop
    middle=np.int64,
    stop=np.int64,
    parent=np.int64,  # a term
    is_first=np.int64,  # whether it lies on its parent's first side
    first_is_smaller=np.int64,
    width=np.int64,
    precision=np.int64,
    area=np.int64,
)


class Wavelets(NamedTuple):
    terms: Records
    planes: NDArray[np.float64]  # (term, side, function, factor of 1, x and y)


def wavelets_of(nodes: Records) -> Wavelets:
    """The wavelets of a tree in order."""
    cut = np.flatnonzero(nodes["first"])
    terms = np.zeros(len(cut) + 1, TERM)
    terms["middle"][0] = terms["stop"][0] = len(nodes)
    own, first, second = nodes[cut], nodes[nodes["first"][cut]], nodes[nodes["second"][cut]]
    rest = terms[1:]
    rest["node"], rest["start"], rest["middle"], rest["stop"] = cut, cut + 1, own["second"], subtree_ends(nodes)[cut]
    rest["parent"][1:] = np.searchsorted(cut, own["parent"][1:]) + 1
    rest["is_first"], rest["first_is_smaller"] = own["parent"] + 1 == cut, first["area"] < second["area"]
    for field in ("width", "precision", "area"):
        rest[field] = own[field]

    planes = np.zeros((len(terms), 2, 3, 3))
    root = nodes[:1]
    planes[0, 0] = from_origin(centred_basis(root), root["mean_x"], root["mean_y"]).T
    for side, functions in enumerate(_cut_functions(own, first, second)):
        planes[1:, side] = from_origin(functions, own["mean_x"], own["mean_y"]).T
    return Wavelets(terms, planes)


def _cut_functions(own: Records, first: Records, second: Records) -> tuple[Matrices, Matrices]:
    """Orthonormalise 1, d and t on the first side (d across the cut, t along it) against the region's planes."""
    x, y = own["mean_x"], own["mean_y"]
    basis = centred_basis(own)
    inverse = product(basis, transposed(basis))
    a, b = normals_of(own["angle"])
    one, zero = np.ones_like(a), np.zeros_like(a)
    seeds = np.array([[one, zero, zero], [zero, a, -b], [zero, b, a]])
    # A plane p kept to the first side projects onto M⁻¹·M₁·p, which leaves M⁻¹·M₂·p there.
    on_first = product(gram(first, x, y), seeds)
    left_on_first = product(inverse, gram(second, x, y), seeds)
    mixing = orthonormaliser(product(transposed(on_first), left_on_first))
    return product(left_on_first, mixing), -product(inverse, on_first, mixing)


def synthesise(wavelets: Wavelets, coefficients: NDArray[np.float64]) -> NDArray[np.float64]:
    """Every node's plane, as (node, channel, 3), from coefficients of (term, channel, 3)."""
    planes = np.zeros((wavelets.terms["stop"][0], coefficients.shape[1], 3))
    _synthesise(wavelets, coefficients, planes)
    return planes


@kernel
def _synthesise(wavelets: Wavelets, coefficients: NDArray[np.float64], planes: NDArray[np.float64]) -> None:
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
