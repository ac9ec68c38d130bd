"""These functions round samples to a bound that differs by channel, or that follows the value."""

import numpy as np

from gwformat.encoder.goals import RoundingGoal
from gwformat.image.layout import Layout, Samples
from gwformat.image.rounding import Bound, NoiseBound, RelativeBound, absolute_bound, rounded


def rounded_to(goal: RoundingGoal, samples: Samples, layout: Layout, nodata: Samples | None) -> Samples:
    """Return the samples with each channel on the lattice of its bound. Holes stay."""
    # A bound that is the same everywhere keeps zero, since that so often stands for no data.
    kept = [*goal.kept, *([0] if goal.target[0] == "max_error" else [])]
    points = np.empty(samples.shape, samples.dtype)
    for channel, bound in enumerate(_bounds_of(goal, layout)):
        points[..., channel] = rounded(
            samples[..., channel], bound, kept if nodata is None else [*kept, nodata[channel]]
        )
    return points


def _bounds_of(goal: RoundingGoal, layout: Layout) -> list[Bound]:
    """Return the bound of each channel. Alpha stays exact unless it is given a bound of its own."""
    name, value = goal.target
    if name == "max_error":
        return list(map(absolute_bound, value))
    bound = NoiseBound(value, goal.noise) if goal.noise else RelativeBound(value)
    return [bound] * (layout.channels - 1) + [absolute_bound(0) if layout.has_alpha else bound]
