"""The exact rival: a lossy encode must never be larger than the exact one, which is tried here and nowhere else."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

from gwformat.coding.search import OverSizeLimitError
from gwformat.container.windows import Window
from gwformat.encoder.analysis import Texture
from gwformat.encoder.coders.slab import Slab
from gwformat.encoder.decision.contest import Contest
from gwformat.encoder.decision.exact import try_exact
from gwformat.encoder.decision.structure import analysis_of_run, runs_alike
from gwformat.encoder.goals import EXACT, BoundGoal, LambdaGoal, RoundingGoal, SizeGoal
from gwformat.encoder.intake import PictureStack
from gwformat.encoder.options import Options

_log = logging.getLogger(__name__)

_MOST_GAIN_OF_A_METHOD = 2  # Geometry under an exact correction makes a file at most so many times smaller.

Encode = Callable[[Options, float], Window]  # It makes a whole file, and may raise `OverSizeLimitError` past a ceiling.


def file_or_exact(stack: PictureStack, options: Options, as_asked: Encode, exactly: Encode) -> Window:
    """Return the file that was asked for, or the exact one if that meets the goal at least as well.

    Whichever of the two is made second stops as soon as it has lost.
    """
    goal = options.goal
    is_lossy = any(goal.for_layout(picture.layout) != EXACT for picture in stack.pictures)
    # Rounding only merges values, which seldom costs bytes, and a rival would double the time of such a quick save.
    if not (is_lossy and options.residual) or isinstance(goal, RoundingGoal):
        return as_asked(options, math.inf)
    if isinstance(goal, SizeGoal):
        # A named method's exact file starts with a whole search, so the plain exact file is asked first.
        may_fit = options.method == "auto" or _under(
            _MOST_GAIN_OF_A_METHOD * goal.most_bytes, exactly, replace(options, method="auto")
        )
        return (_under(goal.most_bytes, exactly, options) if may_fit else None) or as_asked(options, math.inf)
    if options.method != "auto":
        return as_asked(options, math.inf)
    if _is_flat_stack(stack):
        exact = exactly(options, math.inf)
        return _under(len(exact) - 1, as_asked, options) or exact
    lossy = as_asked(options, math.inf)
    kept = _under(len(lossy) - 1, exactly, options) or lossy
    _log.info("kept the %s file", "lossy" if kept is lossy else "exact")
    return kept


def try_exact_tile(contest: Contest, slab: Slab) -> None:
    """Enter the exact candidates for one tile if they may win, after all the others have been tried."""
    goal, settings = contest.goal, slab.settings
    is_met = any(map(goal.is_met, contest.outcomes.values()))
    if isinstance(goal, BoundGoal):
        # Noise, or few distinct values, can make the exact tile the smaller. A whole file has its own rival.
        is_flat = not settings.is_whole_file and is_met and slab.analysis.texture <= Texture.MOSTLY_FLAT
        if is_flat or contest.least_size > slab.samples.nbytes:
            try_exact(contest, slab)
    elif settings.residual:
        is_weighed = isinstance(goal, LambdaGoal) and goal.by_cost
        if is_weighed or not (is_met or isinstance(goal, SizeGoal)):
            try_exact(contest, slab)


def _is_flat_stack(stack: PictureStack) -> bool:
    """Return whether a stack's exact file is quick to make and likely to win, so that it should be made first."""
    runs = [run for run in runs_alike(stack.pictures) if len(run) > 1]
    return bool(runs) and all(run[0].layout.is_discrete or analysis_of_run(run).texture == Texture.FLAT for run in runs)


def _under(ceiling: float, encode: Encode, options: Options) -> Window | None:
    try:
        file = encode(options, ceiling)
    except OverSizeLimitError:
        return None
    return file if len(file) <= ceiling else None
