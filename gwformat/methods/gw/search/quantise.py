"""This module chooses the coefficients, and which cuts to keep, by D + λR against the true rendering.

With hard cuts the wavelets are orthonormal and one pass is exact. Blends couple them a little,
so each pass is a Gauss-Seidel sweep over the leaves' normal equations.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder
from gwformat.coding.geometry.projections import integrals_of
from gwformat.coding.geometry.search.overlaps import MATRIX_OF_SUMS, Overlaps, repaint
from gwformat.coding.geometry.tree import NodeArray
from gwformat.methods.gw.syntax import code_level
from gwformat.methods.gw.wavelets import TermArray, Wavelets
from gwformat.runtime.kernels import Record, Records, inlined, kernel, subkernel
from gwformat.runtime.signatures import Array1, Array3, Array4

# A node whose cut is pruned still costs about this many bits, for the flag that says it is a leaf.
_LEAF_FLAG_BITS = 0.8


class TermFit(NamedTuple):
    """A fit holds the coefficients of a tree's terms, and all that is needed to change them."""

    wavelets: Wavelets
    overlaps: Overlaps
    grams: Array3[np.float64]  # Each term has the Gram matrix of its three functions, as drawn with blends.
    pulls: Array3[np.float64]  # The pulls correlate the residual with 1, x and y, as (node, channel, factor).
    values: Array3[np.float64]  # These are the coefficients as now drawn, as (term, channel, function).
    levels: Array3[np.int64]  # These are the chosen coefficients in steps, in the same shape.
    bits: Array1[np.float64]  # Each term's levels cost this many bits.
    is_kept: Array1[np.bool_]


def start_fit(
    nodes: Records, planes: NDArray[np.float64], wavelets: Wavelets, overlaps: Overlaps, pulls: NDArray[np.float64]
) -> TermFit:
    """Return a fit whose values are the unquantised coefficients of the leaves' planes."""
    terms, integrals = wavelets.terms, integrals_of(nodes, planes)
    sides = integrals[np.stack([terms["start"], terms["middle"] % len(nodes)], axis=1)]
    values = np.einsum("tsfi,tsci->tcf", wavelets.planes, sides, order="C")

    sums = np.zeros((len(terms), 2, 2, 6))
    _sum_overlaps(terms, overlaps, sums)
    functions = wavelets.planes.swapaxes(1, 2).reshape(-1, 3, 6)
    grams = functions @ sums[..., MATRIX_OF_SUMS].swapaxes(2, 3).reshape(-1, 6, 6) @ functions.swapaxes(1, 2)
    levels, is_kept = np.zeros(values.shape, np.int64), np.ones(len(terms), bool)
    return TermFit(wavelets, overlaps, grams, pulls, values, levels, np.zeros(len(terms)), is_kept)


@kernel
def _sum_overlaps(terms: TermArray, overlaps: Overlaps, sums: Array4[np.float64]) -> None:
    """Add up the overlaps of the leaves under each term into `sums`, which is (term, side, other side, 6)."""
    for index in range(len(terms)):
        term = terms[index]
        for leaf in range(term.start, term.stop):
            for link in range(overlaps.starts[leaf], overlaps.starts[leaf + 1]):
                other = overlaps.others[link]
                if term.start <= other < term.stop:
                    for entry in range(6):
                        sums[index, int(leaf >= term.middle), int(other >= term.middle), entry] += overlaps.sums[
                            link, entry
                        ]


@subkernel
def _correlations(fit: TermFit, index: int, channel: int) -> tuple[float, float, float]:
    """Return the correlations of a term's three functions with the residual of one channel."""
    term, first, second, third = fit.wavelets.terms[index], 0.0, 0.0, 0.0
    for side in range(2):
        functions = fit.wavelets.planes[index, side]
        for factor in range(3):
            pull = 0.0
            for node in range(term.middle if side else term.start, term.stop if side else term.middle):
                pull += fit.pulls[node, channel, factor]
            first += functions[0, factor] * pull
            second += functions[1, factor] * pull
            third += functions[2, factor] * pull
    return first, second, third


@inlined
def _mixed(rows: NDArray[np.float64], column: int, amounts: tuple[float, float, float]) -> float:
    """Return the sum of one column of three rows, weighted by `amounts`."""
    return rows[0, column] * amounts[0] + rows[1, column] * amounts[1] + rows[2, column] * amounts[2]


@subkernel
def _apply(fit: TermFit, index: int, channel: int, step: float) -> None:
    """Set a term's values in one channel to its levels times `step`, and update the pulls to match."""
    term, values, levels = fit.wavelets.terms[index], fit.values[index, channel], fit.levels[index, channel]
    change = (levels[0] * step - values[0], levels[1] * step - values[1], levels[2] * step - values[2])
    if change[0] == 0 and change[1] == 0 and change[2] == 0:
        return
    for function in range(3):
        values[function] = levels[function] * step
    for side in range(2):
        functions = fit.wavelets.planes[index, side]
        plane = (_mixed(functions, 0, change), _mixed(functions, 1, change), _mixed(functions, 2, change))
        for node in range(term.middle if side else term.start, term.stop if side else term.middle):
            repaint(fit.overlaps, fit.pulls, node, channel, plane)


@subkernel
def _drop(fit: TermFit, index: int) -> None:
    """Mark a term as pruned, and set its levels and values to zero."""
    fit.is_kept[index] = False
    for channel in range(fit.levels.shape[1]):
        for function in range(3):
            fit.levels[index, channel, function] = 0
        _apply(fit, index, channel, 0.0)


@kernel
def quantise(fit: TermFit, counter: Coder, step: float, lmbda: float) -> None:
    """Choose every term's levels, in one sweep from the root down. `lmbda` is what a bit costs in squared error."""
    for index in range(len(fit.levels)):
        if not fit.is_kept[index]:
            _drop(fit, index)
            continue
        fit.bits[index] = 0
        for channel in range(fit.levels.shape[1]):
            pulls, grams = _correlations(fit, index, channel), fit.grams[index]
            for function in range(3):
                pull = pulls[function]
                for earlier in range(function):
                    change = fit.levels[index, channel, earlier] * step - fit.values[index, channel, earlier]
                    pull -= grams[function, earlier] * change
                stiffness = max(grams[function, function], 1e-3)
                wanted = (fit.values[index, channel, function] + pull / stiffness) / step
                _choose_level(fit, counter, (index, channel, function), wanted, stiffness * step * step / lmbda)
            _apply(fit, index, channel, step)


@inlined
def _choose_level(
    fit: TermFit, counter: Coder, at: tuple[int, int, int], wanted: float, bits_per_square_step: float
) -> None:
    """Set the level at (term, channel, function) to the cheapest of three choices, and add its bits to the term's.

    The choices are the integer nearest `wanted`, the next one towards zero, and zero.
    """
    nearest = math.floor(min(abs(wanted), 1e9) + 0.5)
    best, best_level, best_bits = math.inf, 0, 0.0
    for magnitude in (nearest, nearest - 1, 0):
        level = magnitude if wanted > 0 else -magnitude
        error = bits_per_square_step * (wanted - level) ** 2
        if magnitude >= 0 and error < best and (best == math.inf or level != best_level):
            counter.state.bits = 0.0
            code_level(counter, level, fit.wavelets.terms, fit.levels, at[0], at[1], at[2])
            if error + counter.state.bits < best:
                best, best_level, best_bits = error + counter.state.bits, level, counter.state.bits
    fit.levels[at] = best_level
    fit.bits[at[0]] += best_bits


@kernel
def prune(fit: TermFit, nodes: NodeArray, worth: Array1[np.float64], lmbda: float) -> None:
    """Drop each subtree that saves less error than its bits cost.

    `worth` must hold a zero for each node, and is overwritten with the net saving of each node's subtree.
    """
    terms = fit.wavelets.terms
    for index in range(len(terms) - 1, 0, -1):
        term = terms[index]
        if not fit.is_kept[index]:
            continue
        saved = worth[term.start] + worth[term.middle] - lmbda * (fit.bits[index] + _geometry_bits(nodes, term))
        for channel in range(fit.levels.shape[1]):
            pulls, values = _correlations(fit, index, channel), fit.values[index, channel]
            amounts = (values[0], values[1], values[2])
            for function in range(3):
                saved += amounts[function] * (2 * pulls[function] + _mixed(fit.grams[index], function, amounts))
        worth[term.node] = max(saved, 0.0)
        if saved <= 0:
            for under in range(index, index + (term.stop - term.start) // 2):
                _drop(fit, under)


@inlined
def _geometry_bits(nodes: Records, term: Record) -> float:
    """Return about how many bits of geometry would be saved by pruning a term's cut, once its children are leaves."""
    bits = nodes[term.node].bits - _LEAF_FLAG_BITS
    for child in (term.start, term.middle):
        bits += _LEAF_FLAG_BITS if nodes[child].first else nodes[child].bits
    return bits
