"""One picture on its way into a file that meets a target."""

import math
from collections.abc import Iterator

import numpy as np

from gwformat.encoder.assembly import Assembly
from gwformat.encoder.holes import declared_holes
from gwformat.encoder.settings import Settings, Target
from gwformat.encoder.source import Source
from gwformat.errors import GWError
from gwformat.layout import Samples
from gwformat.mappings import scaled
from gwformat.pixels import PEAK
from gwformat.rate.control import LEAST_PRICE, at_price, to_goal
from gwformat.rate.goals import ErrorGoal, Goal, Outcome, SizeGoal

# The price of a bit at some qualities, in squared 8-bit levels; its logarithm runs straight between them.
_QUALITIES, _PRICES = (0, 50, 75, 90, 100), (30000, 400, 80, 14, 0.5)
_TINY_PICTURE = 1024  # pixels
_EXACT_ALPHA_SHARE = 0.4  # of a budget
_NEARLY_EXACT = 0.65  # the mean squared error of 50 dB
_BOUNDS_TRIED = 10


def encode_picture(samples: Samples, settings: Settings, target: Target) -> bytes:
    layout = settings.layout
    # The PSNR of labels means nothing, so only an exact file is sure to be good enough.
    if target.name == "max_error" or (target.name == "psnr" and layout.is_discrete and not layout.has_palette):
        from gwformat.encoder.bounded import within_bound

        return within_bound(samples, settings, target.value if target.name == "max_error" else 0).data
    job = _Job(Source(samples, settings, declared_holes(samples, settings.nodata, by_bits=False)))
    return {"quality": job.at_quality, "max_bytes": job.within_bytes, "psnr": job.to_psnr}[target.name](target.value)


class _Job:
    def __init__(self, source: Source) -> None:
        self._source, self._count = source, sum(group.count for group in source.groups)
        self._settings, self._may_correct = source.settings, source.settings.residual

    def at_quality(self, quality: float) -> bytes:
        price = math.exp(np.interp(quality, _QUALITIES, np.log(_PRICES)))
        # In a tiny picture every pixel shows, and a few more bits are lost beside the header.
        price *= min(self._source.area / _TINY_PICTURE, 1)
        outcomes = [at_price(Assembly(self._source, self._settings), price)]
        if self._source.layout.is_discrete and self._may_correct:
            outcomes.append(self._bounded(0))
        return min(outcomes, key=lambda outcome: outcome.cost(price)).data

    def within_bytes(self, most_bytes: float) -> bytes:
        goal = SizeGoal(int(most_bytes))
        is_discrete = self._source.layout.is_discrete
        exact = [self._bounded(0)] if is_discrete and self._may_correct else []
        if exact and goal.is_met(exact[0]):
            return exact[0].data
        assembly = Assembly(self._source, self._settings, _EXACT_ALPHA_SHARE * most_bytes)
        if not goal.is_met(assembly.blank()):
            assembly = Assembly(self._source, self._settings, 0)
        if not goal.is_met(smallest := assembly.blank()):
            raise GWError(self._too_small(goal.most_bytes, min(len(each.data) for each in (smallest, *exact))))
        best = min(to_goal(assembly, goal, self._count), smallest, key=goal.rank)
        if 0 < best.error < _NEARLY_EXACT * self._count and self._may_correct and not is_discrete:
            best = min(best, *self._past_the_methods(goal, best, not goal.is_filled(best)), key=goal.rank)
        return best.data

    def to_psnr(self, psnr: float) -> bytes:
        full_scale = PEAK**2 * self._count
        # The margin covers rounding in whatever formula the caller checks the result with.
        goal = ErrorGoal(full_scale * 10 ** (-psnr / 10) * (1 - 1e-6))
        best = to_goal(Assembly(self._source, self._settings), goal, self._count)
        if self._may_correct and (not goal.is_met(best) or best.error < _NEARLY_EXACT * self._count):
            return min(best, *self._past_the_methods(goal, best, not goal.is_met(best)), key=goal.rank).data
        # Unlike the search for a goal, this does not depend on the target, so what it reaches can be asked for.
        if not goal.is_met(best) and not goal.is_met(
            best := at_price(Assembly(self._source, self._settings), LEAST_PRICE)
        ):
            reached = math.floor(1000 * math.log10(full_scale / best.error) - 0.001) / 100
            raise GWError(f"geometry alone cannot reach psnr={psnr:g} here: the most is psnr={reached}")
        return best.data

    def _past_the_methods(self, goal: Goal, best: Outcome, seeks_bound: bool) -> Iterator[Outcome]:
        """The exact file, and for wide samples those whose bounds lie between it and the methods' best."""
        exact = self._bounded(0)
        yield exact
        unit = scaled(self._source.layout, slice(0, 1), *self._source.range.tolist()).unit
        high = 2 * unit * math.sqrt(best.error / self._count)
        low = high / 2**24 if self._source.layout.dtype.kind == "f" else 0.5
        if seeks_bound and not goal.is_close(exact):
            for _ in range(_BOUNDS_TRIED):
                if high < 1.05 * low or (self._source.layout.dtype.kind != "f" and int(high) == int(low)):
                    return
                bound = math.sqrt(low) * math.sqrt(high)
                yield (outcome := self._bounded(bound))
                low, high = (low, bound) if goal.is_met(outcome) == (goal.slope < 0) else (bound, high)

    def _bounded(self, bound: float) -> Outcome:
        from gwformat.encoder.bounded import within_bound

        source = self._source
        data, samples = within_bound(source.samples, source.settings, bound)
        groups = zip(source.groups, source.layout.groups, strict=True)
        return Outcome(data, sum(own.error(np.ascontiguousarray(samples[..., at])) for own, at in groups))

    def _too_small(self, most_bytes: int, least: int) -> str:
        source = self._source
        metadata = sum(len(layer.payload) for layer in source.settings.notes)
        masks = sum(len(layer.payload) for layer in source.outlier_layers)
        return (
            f"cannot fit this picture in {most_bytes} bytes: the least is max_bytes={least} "
            f"(bpp={math.ceil(8e6 * least / source.area) / 1e6}), of which {metadata} bytes are metadata"
            + (f" and {masks} are the exact mask for nodata or NaN" if masks else "")
        )
