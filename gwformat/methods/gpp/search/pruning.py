"""Keeping or dropping each contour by D + λR, when what would take its place is a tree of splits."""

import numpy as np

from gwformat.methods.gpp.search.merging import losses_of
from gwformat.methods.gpp.search.outline import Outline
from gwformat.methods.gpp.search.picture import moments_by_label
from gwformat.methods.gpp.search.trees import SplitSearch
from gwformat.runtime.kernels import Records

_JUNCTION_BITS = 5.0  # saved where the chains that met a dropped one are joined
_SAFE = 12.0  # a contour that removes this many times its cost from planes is not worth the time to question


def pruned_against_trees(outline: Outline, grower: SplitSearch, lmbda: float, passes: float) -> Outline:
    """Question the weakest contours first, until trees have been grown over `passes` times the picture."""
    spans = _spans_by_region(outline)
    owners = np.arange(outline.region_count)
    borders = outline.borders().between(owners)
    moments = moments_by_label(outline.picture, outline.labels, len(owners))
    strengths = losses_of(moments, borders.pairs, lmbda) / (lmbda * (borders.amounts + _JUNCTION_BITS))
    costs: dict[int, float] = {}
    allowance = passes * sum(map(len, spans.values()))
    for border in np.argsort(strengths, kind="stable")[: np.count_nonzero(strengths < _SAFE)]:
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
    """With the spans that touch made one."""
    spans = np.concatenate([one, other], dtype=one.dtype)
    spans = spans.take(np.lexsort((spans["start"], spans["y"])))
    is_apart = (spans["y"][1:] != spans["y"][:-1]) | (spans["start"][1:] != spans["stop"][:-1])
    fused = spans[np.append(True, is_apart)]
    fused["stop"] = spans["stop"][np.append(is_apart, True)]
    return fused
