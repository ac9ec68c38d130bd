"""Code planes of integers in turn. Each has its range, perhaps a table of its values, and its rows."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.models import MAGNITUDE_ROW, ContextTable, code_magnitude
from gwformat.coding.entropy.range_coder import Coder, code_uniform, has_run_out
from gwformat.errors import GWError
from gwformat.layers.correction.context_buffers import (
    BASE,
    EARLIER,
    EARLIEST,
    OWN,
    PlaneBuffers,
    PlaneSettings,
    inside,
    new_buffers,
    with_margins,
)
from gwformat.layers.correction.matches import BY_VALUE_MODELS, new_matcher, stirred
from gwformat.layers.correction.prediction import new_predictor
from gwformat.layers.correction.rows import ROW_CONTEXTS, RowState, code_rows
from gwformat.layers.keys import Integers
from gwformat.runtime.kernels import Records, kernel
from gwformat.runtime.signatures import Array1
from gwformat.runtime.simd import bit_length

CORRECTION_PRIORS = Path(__file__).with_name("priors.npy")

_MOST_BITS = 34  # The format allows a plane's span this many bits, enough for differences of 32-bit samples.
_SAMPLES_PER_CALL = 1 << 18  # Longer calls of the kernel have less overhead, but Ctrl-C is noticed only between calls.
_BY_VALUE_VARIANCE = 12000  # The format starts the untrained models at this variance.

CORRECTION_CONTEXTS = ContextTable(after=ROW_CONTEXTS)
_GAP = CORRECTION_CONTEXTS.add(12 * MAGNITUDE_ROW)
_BY_VALUE = CORRECTION_CONTEXTS.add(BY_VALUE_MODELS)


@functools.cache
def priors() -> Records:
    return CORRECTION_CONTEXTS.trained(CORRECTION_PRIORS)


class Plan(NamedTuple):
    """A plan is a plane to write, with the choices of how to code it."""

    values: Integers  # The axes are (row, column).
    # `table` has the distinct values in order if `has_table` is set, and else only the least and greatest.
    table: Integers
    has_table: bool
    has_matches: bool


class PlaneCoder:
    """A plane coder codes planes of one size, each guided by those before it."""

    def __init__(self, coder: Coder, shape: tuple[int, int], holes: NDArray[np.bool_] | None) -> None:
        self._coder, self._shape, self._buffers, self._guides = coder, shape, new_buffers(*shape, holes), 0
        # These models start afresh, since one picture's values say nothing of another's.
        coder.models[_BY_VALUE:] = 0, _BY_VALUE_VARIANCE

    def code(self, tolerance: int, base: Integers | None, plan: Plan | None) -> Integers:
        """Write a plane, or read one if `plan` is None. Return the values that a reader gets."""
        table, has_table, has_matches = _code_range(self._coder, plan, self._shape[0] * self._shape[1])
        if table[0] == table[-1]:
            return np.full(self._shape, table[0])
        buffers, numbered = self._buffers, functools.partial(_numbered, table=table, has_table=has_table)
        own = inside(buffers.values[OWN], buffers.stride)
        own[:] = numbered(plan.values) if plan else 0
        buffers.values[BASE] = 0 if base is None else with_margins(numbered(base))
        plane = PlaneSettings(
            int(numbered(table[-1])), 0 if has_table else tolerance, has_matches, min(self._guides, 2)
        )
        _code_plane(self._coder, buffers, plane, self._shape, base is not None)
        values = table[own] if has_table else own + table[0]
        _pass_on(buffers)
        self._guides += 1
        return values


def _numbered(values: Any, table: Integers, has_table: bool) -> Any:
    """Return values as they are coded: as ranks in the table, or else less the least value."""
    return np.searchsorted(table, values) if has_table else values - table[0]


def _code_plane(
    coder: Coder, buffers: PlaneBuffers, plane: PlaneSettings, shape: tuple[int, int], has_base: bool
) -> None:
    height, width = shape
    matcher = new_matcher(buffers.stride, height * width if plane.has_matches else 0, _BY_VALUE)
    tools = RowState(plane, buffers, new_predictor(buffers.stride, plane.guides, has_base), matcher)
    band, calm = max(_SAMPLES_PER_CALL // width, 1), 0
    for top in range(0, height, band):
        calm = code_rows(coder, tools, top, min(top + band, height), calm)
        if has_run_out(coder):
            raise GWError("damaged .gw file: its correction ends too soon")


def _pass_on(buffers: PlaneBuffers) -> None:
    """Make the current plane a guide for the next, and clear its buffers."""
    values, errors = buffers.values, buffers.errors
    values[EARLIEST], values[EARLIER] = values[EARLIER], with_margins(inside(values[OWN], buffers.stride))
    buffers.identity[:] = stirred(buffers.identity, values[EARLIER])  # type: ignore[arg-type]
    errors[EARLIER] = errors[OWN]
    values[OWN] = errors[OWN] = buffers.ranks[:] = 0


def _code_range(coder: Coder, plan: Plan | None, area: int) -> tuple[Integers, bool, bool]:
    """Code a plane's range and any table, and return them as the `table`, `has_table` and `has_matches` of a plan."""
    fields = np.zeros(4, np.int64)
    if plan:
        low, high = int(plan.table[0]), int(plan.table[-1])
        table_length = len(plan.table) if plan.has_table else 0
        fields[:] = 2 * abs(low) + (low < 0), high - low, table_length, plan.has_matches
    _code_fields(coder, fields)
    signed, span, count, has_matches = fields.tolist()
    low = -(signed // 2) if signed % 2 else signed // 2
    if count > min(span + 1, area):
        raise GWError("damaged .gw file: a table has more values than its plane")
    if not count:
        return np.array([low, low + span]), False, bool(has_matches)
    gaps = np.diff(plan.table) - 1 if plan else np.zeros(count - 1, np.int64)
    _code_gaps(coder, gaps)
    if has_run_out(coder) or gaps.sum(dtype=float) + count - 1 != span:
        raise GWError("damaged .gw file: a table does not span its range")
    return low + np.concatenate([[0], np.cumsum(gaps + 1)]), True, bool(has_matches)


@kernel
def _code_fields(coder: Coder, fields: Array1[np.int64]) -> None:
    """Code the least value and the span. Unless the span is 0, also code the table's length and the matches flag."""
    for index in range(3):
        if code_uniform(coder, 1 if fields[index] else 0, 2):
            length = code_uniform(coder, bit_length(fields[index]) - 1, _MOST_BITS)
            fields[index] = (1 << length) + code_uniform(coder, fields[index] - (1 << length), 1 << length)
        elif index == 1:
            return
    fields[3] = code_uniform(coder, fields[3], 2)


@kernel
def _code_gaps(coder: Coder, gaps: Array1[np.int64]) -> None:
    """Code the gaps between a table's values, each as its difference from the gap before."""
    last = change = 0
    for index in range(len(gaps)):
        if has_run_out(coder):
            return
        row = _GAP + min(bit_length(abs(change)), 11) * MAGNITUDE_ROW
        change = code_magnitude(coder, abs(gaps[index] - last), (row,))
        if 0 < change <= last and code_uniform(coder, 1 if gaps[index] < last else 0, 2):
            change = -change
        gaps[index] = last = min(last + change, 1 << _MOST_BITS)
