"""These gates choose among the layers that code a slab sample by sample.

`labels` and `screen` match pixels to their neighbours, and suit flat pictures. `wavefront` and `predicted` predict
values, and suit busy ones. Only `wavefront` is quick on any picture, so the others must pay for their time in bytes.
"""

import math
from collections.abc import Iterable

from gwformat.encoder.analysis import Texture
from gwformat.encoder.coders.slab import Slab
from gwformat.encoder.goals import Outcome
from gwformat.image.layout import Samples
from gwformat.layers.slab.wavefront.grid import LaneGrid

# These count the work of reading, in about nanoseconds. They are fixed numbers, so a choice is the same everywhere.
_WORK_PER_CALL = 300_000
_WORK_PER_WAVEFRONT_SAMPLE = 8
_WORK_PER_MATCHED_PIXEL = 2
_WORK_PER_SERIAL_DECISION = 100
# An unmatched pixel costs a matching layer this much at least, usually, and at most, with the pixels around it.
_WORK_PER_UNMATCHED_PIXEL = 1000, 2500, 5000
# A layer that takes so many times the work of `wavefront` must halve the bytes. The price rises as the square.
_SLOWDOWN_FOR_HALF = 6
_SLOWDOWN_FOR_NAMES = 3  # Labels and palettes may be this much slower again, since their values predict nothing.
# With no trial, a matching layer is taken under the first of these slowdowns. Over the second it is not tried.
_CLEAR_SLOWDOWN, _HOPELESS_SLOWDOWN = 5, 12

# A trial codes this share of a slab, and at least so many pixels. A larger excerpt is surer, and slower.
_TRIAL_SHARE = 1 / 16
_LEAST_TRIAL_PIXELS = 1 << 12
# In a slab of over so many steps, `wavefront` needs so many samples per step. Idle lanes take time and memory.
_FEW_STEPS, _LEAST_SAMPLES_PER_STEP = 20_000, 4
# No layer is this many times smaller than deflate makes an eighth of the rows. `wavefront` cannot stop at a ceiling as
# the others do, so knowing that saves all its time.
_MOST_GAIN_OVER_DEFLATE = 4
_STEPS_PER_PLANE = 150  # The Python around each plane takes as long as so many steps.
_MOST_UNMATCHED_IN_LEVEL_SETS = 0.35  # With a greater share of unmatched pixels, prediction always does better.
_LEAST_AREA_FOR_HOLES = 1024  # In a smaller slice, any jump may look like the edge of a hole.


def exact_layers(slab: Slab) -> list[Outcome]:
    """Return the outcomes that are worth entering for a slab that keeps every bit."""
    if slab.analysis.deflates_to_over(_MOST_GAIN_OVER_DEFLATE * slab.settings.ceiling):
        return []
    layout, texture, names = slab.settings.layout, slab.analysis.texture, list[str]()
    if slab.settings.preset.exact_search != "all":
        if math.isinf(slab.settings.ceiling) or texture > Texture.MOSTLY_FLAT:
            return _quick(slab)
        # Under a ceiling the rival is a lossy file, which is slow to read too, so the smallest layer is wanted.
        matched = _first_of(slab, _matching_layers(slab))
        return matched + _quick(slab) if matched or texture != Texture.FLAT or slab.pixels < _LEAST_TRIAL_PIXELS else []
    if texture != Texture.BUSY or layout.is_discrete:
        is_flat_grey = layout.channels == 1 and texture == Texture.FLAT
        names = ["labels", "screen"] if is_flat_grey or _are_names(slab) else ["screen"]
    outcomes = *map(slab.exact, names), slab.exact("predicted", _holes_in(slab))
    return list(filter(None, outcomes))


def layers_within(slab: Slab, bound: float) -> list[Outcome]:
    """Return the outcomes that are worth entering within a bound. Rounding to a lattice makes any exact layer do."""
    snapped = slab.snapped(bound)
    if slab.settings.preset.exact_search != "all":
        return [slab.measured(outcome, snapped) for outcome in _quick(snapped)]
    matched = snapped.exact("screen") if snapped.analysis.unmatched_share < _MOST_UNMATCHED_IN_LEVEL_SETS else None
    return list(
        filter(None, (matched and slab.measured(matched, snapped), slab.predicted_within(bound, _holes_in(slab))))
    )


def _quick(slab: Slab) -> list[Outcome]:
    """Return the outcome of the layer that best trades bytes against the time to read, if any is under the ceiling.

    A rounded slab gets the layer that would have coded it exactly. Its runs of equal samples would otherwise win it a
    matching layer, which is several times slower.
    """
    judged = slab.unrounded or slab
    matching, predicting = _matching_layers(judged), "wavefront" if _fills_lanes(slab) else "predicted"
    unmatched = judged.analysis.unmatched_share * slab.pixels
    least, usual, most = (_slowdown(slab, unmatched * each) for each in _WORK_PER_UNMATCHED_PIXEL)
    if slab.settings.preset.exact_search == "guess":
        return _first_of(slab, [matching[0], predicting] if usual < _CLEAR_SLOWDOWN else [predicting])
    if least > _HOPELESS_SLOWDOWN:
        return _first_of(slab, [predicting])
    if len(names := matching if most < _CLEAR_SLOWDOWN else [*matching, predicting]) == 1:
        return _first_of(slab, [*names, predicting])

    pixels = max(_TRIAL_SHARE * slab.pixels, _LEAST_TRIAL_PIXELS)
    tried = judged.excerpt(pixels) if slab.pixels > 2 * pixels else judged
    # An excerpt is taken where the detail is, so its work is scaled by the unmatched pixels, and not by all.
    scale = unmatched / max(tried.analysis.unmatched_share * tried.pixels, 1)

    def price(outcome: Outcome) -> float:
        work = scale * _WORK_PER_SERIAL_DECISION * outcome.decisions
        slowdown = 1 if outcome.layers == (predicting,) else _slowdown(slab, work)
        return len(outcome.data) * (1 + (slowdown / _SLOWDOWN_FOR_HALF) ** 2)

    ranked = sorted(filter(None, (tried.exact(name, _declared_holes(slab)) for name in names)), key=price)
    if ranked and tried is slab:
        return ranked[:1]
    return _first_of(slab, dict.fromkeys([*(each.layers[0] for each in ranked[:1]), predicting]))


def _matching_layers(slab: Slab) -> list[str]:
    """Return the matching layers that may suit a slab, the likeliest first."""
    layout = slab.settings.layout
    if not slab.analysis.has_hard_edges:
        return ["labels", "screen"] if _are_names(slab) else ["screen"]
    if _are_names(slab) or (layout.channels == 1 and not layout.has_palette):
        return ["labels"]
    # Colours with hard edges may be labels, but may also be pixel art, whose tiles and frames repeat.
    return ["screen", "labels"] if slab.lone else ["screen"]


def _are_names(slab: Slab) -> bool:
    return slab.settings.layout.is_discrete and not slab.settings.layout.has_palette


def _slowdown(slab: Slab, work: float) -> float:
    """Return the time to read a matching layer that takes some work for its decisions, over that for `wavefront`."""
    matched = _WORK_PER_CALL + _WORK_PER_MATCHED_PIXEL * slab.pixels + work
    slowdown = matched / (_WORK_PER_CALL + _WORK_PER_WAVEFRONT_SAMPLE * slab.samples.size)
    return slowdown / _SLOWDOWN_FOR_NAMES if slab.settings.layout.is_discrete else slowdown


def _fills_lanes(slab: Slab) -> bool:
    depth, height, width, channels = slab.samples.shape
    steps = depth * channels * (LaneGrid.of(height, width, depth * channels).steps + _STEPS_PER_PLANE)
    return steps <= max(_FEW_STEPS, slab.samples.size / _LEAST_SAMPLES_PER_STEP)


def _first_of(slab: Slab, names: Iterable[str]) -> list[Outcome]:
    """Return the outcome of the first layer that can hold the slab, if any can."""
    for outcome in filter(None, (slab.exact(name, _declared_holes(slab)) for name in names)):
        return [outcome]
    return []


def _declared_holes(slab: Slab) -> list[Samples]:
    return [] if slab.settings.nodata is None else [slab.settings.nodata]


def _holes_in(slab: Slab) -> list[Samples]:
    """Return the values that would only mislead `predicted`. `wavefront` finds its own."""
    layout = slab.settings.layout
    is_grey = layout.channels == 1 and not layout.is_discrete and slab.typical.area >= _LEAST_AREA_FOR_HOLES
    if slab.settings.nodata is None and is_grey and (holes := slab.analysis.likely_holes):
        return [holes.value]
    return _declared_holes(slab)
