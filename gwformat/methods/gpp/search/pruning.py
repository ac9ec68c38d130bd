"""This module keeps or drops each contour by D + λR, comparing it with the tree of splits that would replace it."""

import numpy as np

from gwformat.methods.gpp.search.merging import losses_of
from gwformat.methods.gpp.search.outline import Outline
from gwformat.methods.gpp.search.picture import moments_by_label
from gwformat.methods.gpp.search.trees import SplitSearch
from gwformat.runtime.kernels import Records

# Dropping a contour saves about this many more bits, since the chains that met it are joined.
_JUNCTION_BITS = 5.0
# A contour is kept untested if, judged by planes, it removes this many times its cost in error. A higher threshold
# tests more contours, and is slower.
_SAFE_STRENGTH = 12.0


def pruned_against_trees(outline: Outline, grower: SplitSearch, lmbda: float, passes: float) -> Outline:
    """Return the outline without the contours that a tree of splits replaces more cheaply.

    The weakest contours are tested first, until the merged regions tried add up to `passes` times the picture's spans.
    """
    spans = _spans_by_region(outline)
    owners = np.arange(outline.region_count)
    borders = outline.borders().between(owners)
    moments = moments_by_label(outline.picture, outline.labels, len(owners))
    strengths = losses_of(moments, borders.pairs, lmbda) / (lmbda * (borders.amounts + _JUNCTION_BITS))
    costs: dict[int, float] = {}
    allowance = passes * sum(map(len, spans.values()))
    for border in np.argsort(strengths, kind="stable")[: np.count_nonzero(strengths < _SAFE_STRENGTH)]:
        one, other = owners[borders.pairs[border]].tolist()
        if one == other or one not in spans or other not in spans:
            continue
        union = _union(spans[one], spans[other])
        if (allowance := allowance - len(union)) < 0:
            break
        costs |= {region: grower.grow(spans[region], lmbda).cost for region in (one, other) if region not in costs}
        is_shared = (np.sort(owners[borders.pairs], axis=1) == sorted((one, other))).all(axis=1)
        cost = grower.grow(union, lmbda).cost
        if cost < costs[one] + costs[other] + lmbda * (borders.amounts[is_shared].sum() + _JUNCTION_BITS):
            owners[owners == other], spans[one], costs[one] = one, union, cost
    return outline.with_owners(owners)


def _spans_by_region(outline: Outline) -> dict[int, Records]:
    found: dict[int, Records] = {}
    for spans in map(outline.domains.spans_of, range(outline.domains.total)):
        region = int(outline.labels[spans[0].y, spans[0].start])
        found[region] = _union(found[region], spans) if region in found else spans
    return found


def _union(one: Records, other: Records) -> Records:
    """Return the spans of two regions in reading order, with the spans that touch fused into one."""
    spans = np.concatenate([one, other], dtype=one.dtype)
    spans = spans.take(np.lexsort((spans["start"], spans["y"])))
    is_apart = (spans["y"][1:] != spans["y"][:-1]) | (spans["start"][1:] != spans["stop"][:-1])
    fused = spans[np.append(True, is_apart)]
    fused["stop"] = spans["stop"][np.append(is_apart, True)]
    return fused
