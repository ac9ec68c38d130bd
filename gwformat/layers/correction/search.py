"""Write a correction, and choose how to code each of its planes."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder, finish, new_writer
from gwformat.coding.search import under_ceiling
from gwformat.image.layout import Samples
from gwformat.layers.correction.planes import Plan, priors
from gwformat.layers.correction.syntax import code_samples
from gwformat.layers.keys import Integers, Keying, pays_as_table

_MOST_BYTES_PER_SAMPLE = 16  # A writer reserves this much room per sample, on top of the sample's own size.
# A correction is coded as sparse if at most this share of the samples need one. Where more do, predicting them takes
# fewer bits.
_SPARSE_SHARE = 0.05


def write_correction(
    samples: Samples,
    keying: Keying,
    is_screen_content: bool,
    base: Samples | None = None,
    holes: NDArray[np.bool_] | None = None,
    ceiling: float = math.inf,
) -> tuple[bytes, Samples]:
    """Return the payload of a correction layer, and the samples that a reader gets from it.

    With a tolerance of 0, matches are used only for screen content. `OverSizeLimitError` is raised as soon as the
    layer is found to take more than `ceiling` bytes.
    """
    coder = new_writer(priors(), samples.nbytes + _MOST_BYTES_PER_SAMPLE * samples.size + 32 * samples.shape[2])
    with under_ceiling(ceiling, lambda: int(coder.state.position)):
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
    planner = partial(_sparse_plan_of, otherwise=planner, holes=holes) if keying.is_relative else planner
    return code_samples(coder, samples.shape[:2], keying, base, holes, (samples, planner))


def _sparse_plan_of(
    values: Integers, tolerance: int, otherwise: Callable[[Integers, int], Plan], holes: NDArray[np.bool_] | None
) -> Plan:
    """Plan a plane of differences from a base as zeros, with a few whole steps where the base is out of tolerance.

    If the plane has no tolerance, or too many samples need a step, the planner `otherwise` is used.
    """
    step = 2 * tolerance + 1
    steps = (values + tolerance) // step * (True if holes is None else ~holes)
    if not tolerance or np.count_nonzero(steps) > _SPARSE_SHARE * steps.size:
        return otherwise(values, tolerance)
    table = np.union1d(steps[steps != 0], [0]) * step
    return Plan(steps * step, table, len(table) > 1, True)


def plan_of(values: Integers, tolerance: int, holes: NDArray[np.bool_] | None, has_matches: bool) -> Plan:
    """Plan a plane as one constant if that is within the tolerance, by a table if that pays, or else by its range."""
    valid = values if holes is None else values[~holes]
    low, high = (int(valid.min()), int(valid.max())) if valid.size else (0, 0)
    if high - low <= 2 * tolerance:
        return Plan(values, np.array([(low + high) // 2]), False, False)
    if holes is not None:
        values = np.where(holes, low, values)
    if not tolerance:
        is_narrow = high - low < 4 * valid.size
        table = low + np.flatnonzero(np.bincount((valid - low).ravel())) if is_narrow else np.unique(valid)
        if pays_as_table(table, valid.size):
            return Plan(values, table, True, has_matches)
    return Plan(values, np.array([low, high]), False, has_matches)
