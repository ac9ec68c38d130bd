"""The leaves under each node of a tree can be summarised by their integrals, or by the nearest single plane."""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.bases import centred_basis, combination, dot, from_origin, gram, transposed
from gwformat.coding.geometry.tree import NodeArray
from gwformat.runtime.kernels import Records, kernel
from gwformat.runtime.signatures import Array1, Array3


def integrals_of(nodes: Records, planes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the inner products of the leaves' planes with 1, x and y, over each node of a tree in preorder."""
    integrals = np.zeros((len(nodes), *planes.shape[1:]))
    _integrate(nodes, planes, integrals)
    return integrals


def projections_of(nodes: Records, planes: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each node's least-squares plane, and for each cut the squared norm of the wavelet that it would have."""
    projections, energies = integrals_of(nodes, planes), np.zeros(len(nodes))
    _project(nodes, projections, energies)
    return projections, (energies[nodes["first"]] + energies[nodes["second"]] - energies)[nodes["first"] > 0]


@kernel
def _integrate(nodes: NodeArray, planes: Array3[np.float64], integrals: Array3[np.float64]) -> None:
    for index in range(len(nodes) - 1, -1, -1):
        node = nodes[index]
        for channel in range(integrals.shape[1]):
            plane, sums = planes[0 if node.first else node.paint, channel], integrals[:, channel]
            for factor, own in enumerate(combination((plane[0], plane[1], plane[2]), gram(node, 0.0, 0.0))):
                sums[index, factor] = sums[node.first, factor] + sums[node.second, factor] if node.first else own


@kernel
def _project(nodes: NodeArray, rows: Array3[np.float64], energies: Array1[np.float64]) -> None:
    """Turn the integrals in `rows` into planes, in place, and add each plane's squared norm to `energies`."""
    for index in range(len(nodes)):
        basis = from_origin(centred_basis(nodes[index]), nodes[index].mean_x, nodes[index].mean_y)
        for row in rows[index]:
            amounts = combination((row[0], row[1], row[2]), transposed(basis))
            row[0], row[1], row[2] = combination(amounts, basis)
            energies[index] += dot(amounts, amounts)
