"""These gates choose the candidates that keep each sample of a slab exactly, or within a bound.

The corrections are imported only where they are tried, since they load the lossy coders.
"""

from gwformat.encoder.coders.slab import Slab, raw
from gwformat.encoder.decision.contest import Contest
from gwformat.encoder.decision.slab_layers import exact_layers, layers_within
from gwformat.encoder.settings import TileSettings


def try_exact(contest: Contest, slab: Slab) -> None:
    """Enter the candidates that keep every bit."""
    settings = slab.settings
    sliced = exact_layers(slab) if settings.method == "auto" else []
    contest.enter("exact", *sliced)
    if not slab.lone:  # A correction or a raw layer holds only one slice.
        return
    source = slab.lone.with_every_bit()
    if _wants_corrections(settings):
        from gwformat.encoder.decision.corrections import try_exact_corrections

        try_exact_corrections(contest, source)
    size = source.samples.nbytes
    if size <= settings.ceiling and all(len(outcome.data) > size for outcome in sliced):
        contest.enter("exact", raw(source))


def try_bounded(contest: Contest, slab: Slab, bound: float) -> None:
    """Enter the candidates that keep every sample within a bound. There are none if the bound is too fine."""
    settings = slab.settings
    if settings.method == "auto":
        contest.enter("near-lossless", *layers_within(slab, bound))
    if slab.lone and _wants_corrections(settings):
        from gwformat.encoder.decision.corrections import try_bounded_corrections

        try_bounded_corrections(contest, slab.lone, bound)
    if slab.lone and settings.method == "auto" and settings.preset.tries_corrected_wavelets:
        from gwformat.encoder.decision.corrections import try_corrected_wavelets

        try_corrected_wavelets(contest, slab.lone, bound)


def _wants_corrections(settings: TileSettings) -> bool:
    """Return whether a method has been named, or else the smallest file is wanted."""
    return settings.method != "auto" or settings.preset.exact_search == "all"
