"""Writing a correction, and choosing how to code each of its planes."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder, finish, new_writer
from gwformat.image.layout import Samples
from gwformat.layers.correction.keys import Integers, Keying
from gwformat.layers.correction.planes import Plan, priors
from gwformat.layers.correction.syntax import code_samples

_SPARSE = 0.7  # a table pays if a plane uses no more than this share of the values in its range
_USES_A_VALUE = 12  # and uses each so often that its entry is paid for
# What a table costs: for each value, for each change in the gap between values, and by the size of that change.
_BITS_A_VALUE, _BITS_A_CHANGE, _BITS_AN_OCTAVE = 0.3, 3, 1.4
_MOST_BYTES_A_SAMPLE = 16


def write_correction(
    samples: Samples,
    keying: Keying,
    is_screen_content: bool,
    base: Samples | None = None,
    holes: NDArray[np.bool_] | None = None,
) -> tuple[bytes, Samples]:
    """The layer, and the samples that it gives. Exact samples are coded as repeats only in screen content."""
    coder = new_writer(priors(), samples.nbytes + _MOST_BYTES_A_SAMPLE * samples.size + 32 * samples.shape[2])
    result = write_samples(coder, samples, keying, is_screen_content, base, holes)
    return keying.pack() + finish(coder), result


def write_samples(
    coder: Coder,
    samples: Samples,
    keying: Keying,
    is_screen_content: bool,
    base: Samples | None = None,
    holes: NDArray[np.bool_] | None = None,
) -> Samples:
    planner = partial(plan_of, holes=holes, has_matches=keying.tolerance > 0 or is_screen_content)
    return code_samples(coder, samples.shape[:2], keying, base, holes, (samples, planner))


def plan_of(values: Integers, tolerance: int, holes: NDArray[np.bool_] | None, has_matches: bool) -> Plan:
    valid = values if holes is None else values[~holes]
    low, high = (int(valid.min()), int(valid.max())) if valid.size else (0, 0)
    if high - low <= 2 * tolerance:
        return Plan(values, np.array([(low + high) // 2]), False, False)
    if holes is not None:
        values = np.where(holes, low, values)
    if not tolerance:
        is_narrow = high - low < 4 * valid.size
        table = low + np.flatnonzero(np.bincount((valid - low).ravel())) if is_narrow else np.unique(valid)
        if _pays_as_table(table, valid.size):
            return Plan(values, table, True, has_matches)
    return Plan(values, np.array([low, high]), False, has_matches)


def _pays_as_table(table: Integers, count: int) -> bool:
    """Whether the values are few, or so evenly spaced that a table costs less than ranks save on `count` samples."""
    if len(table) <= min(_SPARSE * int(table[-1] - table[0]), count / _USES_A_VALUE):
        return True
    gaps = np.diff(table)
    changes = abs(np.diff(gaps, prepend=0))
    cost = (_BITS_A_CHANGE + _BITS_AN_OCTAVE * np.log2(changes[changes > 0])).sum() + _BITS_A_VALUE * len(table)
    return bool(cost < count * np.log2(np.median(gaps)))
