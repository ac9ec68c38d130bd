"""This module merges regions, weakest border first, wherever a border costs more than the error that it removes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.union_find import root_of
from gwformat.methods.gpp.search.picture import plane_worth
from gwformat.runtime.kernels import kernel
from gwformat.runtime.signatures import Array1, Array2

# One sweep merges at each of these shares of λ. More sweeps merge in a better order, and are slower.
_SWEEP_LAMBDA_SCALES = (*np.geomspace(1 / 1024, 1, 19), 1, 1)


class Borders(NamedTuple):
    pairs: NDArray[np.int64]  # Each border has a row, which holds its two regions.
    amounts: NDArray[np.float64]  # Each border has an amount, which is its length or its bits, as the caller chooses.

    def between(self, owners: NDArray[np.int64]) -> "Borders":
        """Return the borders with each region replaced by its owner, summed into one border per pair of owners."""
        one, other = owners[self.pairs.T]
        apart = one != other
        codes = (np.minimum(one, other) * len(owners) + np.maximum(one, other))[apart]
        codes, places = np.unique(codes, return_inverse=True)
        amounts = np.bincount(places, self.amounts[apart]).astype(float)
        return Borders(np.stack(np.divmod(codes, len(owners)), axis=1), amounts)


def borders_of(labels: NDArray[np.int32]) -> Borders:
    """Return the borders between labels, with their lengths in sides of pixels as the amounts."""
    sides = (labels[:, :-1], labels[:, 1:]), (labels[:-1], labels[1:])
    pairs = np.concatenate([np.stack([one[one != other], other[one != other]], axis=1) for one, other in sides])
    return Borders(pairs.astype(np.int64), np.ones(len(pairs))).between(np.arange(labels.max() + 1))


def merged(moments: NDArray[np.float64], borders: Borders, region_bits: float, lmbda: float) -> NDArray[np.int64]:
    """Return the region that each region is merged into, which may be itself.

    The amounts of `borders` must be bits, and each region costs `region_bits` more.
    """
    moments, owners, union = moments.copy(), np.arange(len(moments)), np.empty(moments.shape[1])
    for share in _SWEEP_LAMBDA_SCALES:
        borders = borders.between(owners)
        bits, losses = borders.amounts + region_bits, losses_of(moments, borders.pairs, lmbda)
        order = np.flatnonzero(losses < share * lmbda * bits)
        order = order[np.argsort(losses[order] / bits[order], kind="stable")]
        _sweep(moments, owners, borders.pairs[order], share * lmbda * bits[order], lmbda, losses, union)
    return owners


def losses_of(moments: NDArray[np.float64], pairs: NDArray[np.int64], lmbda: float) -> NDArray[np.float64]:
    """Return how much D + λR each pair of regions would lose by sharing one plane per channel."""
    losses, never = np.empty(len(pairs)), np.full(len(pairs), -np.inf)
    _sweep(moments, np.arange(len(moments)), pairs, never, lmbda, losses, np.empty(moments.shape[1]))
    return losses


@kernel
def _sweep(
    moments: Array2[np.float64],
    owners: Array1[np.int64],
    pairs: Array2[np.int64],
    limits: Array1[np.float64],
    lmbda: float,
    losses: Array1[np.float64],
    union: Array1[np.float64],
) -> None:
    """Write into `losses` what merging each pair would lose, and merge the pair if that is under its limit.

    A merge updates `moments` and `owners`. `union` is scratch.
    """
    for index in range(len(pairs)):
        one, other = root_of(owners, pairs[index, 0]), root_of(owners, pairs[index, 1])
        if one == other:
            continue
        for moment in range(len(union)):
            union[moment] = moments[one, moment] + moments[other, moment]
        losses[index] = (
            plane_worth(moments[one], lmbda) + plane_worth(moments[other], lmbda) - plane_worth(union, lmbda)
        )
        if losses[index] < limits[index]:
            owners[other] = one
            for moment in range(len(union)):
                moments[one, moment] = union[moment]
    for index in range(len(owners)):
        owners[index] = root_of(owners, index)
