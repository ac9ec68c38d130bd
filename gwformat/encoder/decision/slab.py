"""These gates decide which candidates are worth trying on a slab that is kept exactly or within a bound.

A plain save comes here and not to `tile`, so that it loads none of the lossy coders.
"""

import numpy as np

from gwformat.encoder.coders.slab import Slab
from gwformat.encoder.decision.contest import Contest, winner_of
from gwformat.encoder.decision.exact import try_bounded
from gwformat.encoder.decision.rival import try_exact_tile
from gwformat.encoder.goals import EXACT, BoundGoal, Outcome, RoundingGoal


def encode_slab(slab: Slab, goal: BoundGoal) -> Outcome:
    """Encode one or more slices of a tile, exactly or within a bound."""
    if isinstance(goal, RoundingGoal):
        rounded, bits = slab.rounded(goal), f"u{slab.samples.itemsize}"
        # No rate control reads this distortion, so a count of the samples that moved can stand in for it.
        moved = np.count_nonzero(rounded.samples.view(bits) != slab.samples.view(bits))
        return encode_slab(rounded, EXACT)._replace(distortion=int(moved))
    contest = Contest(slab.typical, goal)
    if goal.bound and not slab.settings.layout.is_discrete:
        try_bounded(contest, slab, goal.bound)
    try_exact_tile(contest, slab)
    return winner_of(contest)
