"""One piece on its way into a node that meets a target."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gwformat.decoder.mappings import scaled
from gwformat.encoder.holes import declared_holes
from gwformat.encoder.modes.lossy import Assembly
from gwformat.encoder.options import Settings, Target
from gwformat.encoder.rate.allocation import Forecast
from gwformat.encoder.rate.control import LEAST_PRICE, at_price, to_goal
from gwformat.encoder.rate.goals import ErrorGoal, Goal, Outcome, SizeGoal
from gwformat.encoder.source import Source
from gwformat.errors import GWError
from gwformat.image.layout import Samples
from gwformat.image.pixels import PEAK
from gwformat.layers.correction.repeats import has_repeats
from gwformat.layers.residual.search import Residual

# The price of a bit at some qualities, in squared 8-bit levels; its logarithm runs straight between them.
_QUALITIES, _PRICES = (0, 50, 75, 90, 100), (30000, 500, 110, 16, 0.5)
_TINY_PICTURE = 1024  # pixels
_LARGE_PICTURE, _HASTE = 1 << 21, 3  # up to the default, a photograph of more pixels gets so much less effort
_EXACT_ALPHA_SHARE = 0.4  # of a budget
_NEARLY_EXACT = 0.65  # the mean squared error of 50 dB
_FINE_PRICE = 50  # under this, a drawing's exact file may be the smaller
_BOUNDS_TRIED = 10
_FEW_BYTES = 1000  # under this, a residual may grow in steps too coarse to fill a budget


def encode_piece(samples: Samples, settings: Settings, target: Target) -> Outcome:
    if target.name == "max_error":
        from gwformat.encoder.modes.near_lossless import within_bound

        return Outcome(within_bound(samples, settings, target.value).data, math.nan)
    if settings.layout.has_alpha and settings.nodata is None:
        samples = np.where(samples[..., -1:] == 0, samples.dtype.type(0), samples)  # hidden colour must sway nothing
    is_large = settings.picture_area > _LARGE_PICTURE and not settings.is_thorough
    if (is_large or not settings.effort) and not has_repeats(samples):
        settings = replace(settings, effort=max(settings.effort - _HASTE, 0), is_hurried=True)
    job = Job(Source(samples, settings, declared_holes(samples, settings.nodata, by_bits=False)))
    ways = {
        "quality": job.at_quality,
        "price": job.at_price,
        "max_bytes": job.within_bytes,
        "psnr": lambda psnr: job.within_error(most_error(psnr, job.count)),
        "error": job.within_error,
    }
    return ways[target.name](target.value)


def most_error(psnr: float, count: int) -> float:
    # The margin covers rounding in whatever formula the caller checks the result with.
    return PEAK**2 * count * 10 ** (-psnr / 10) * (1 - 1e-6)


def too_small(most_bytes: int, least: int, area: int, metadata: int, masks: int) -> GWError:
    return GWError(
        f"cannot fit this picture in {most_bytes} bytes: the least is max_bytes={least} "
        f"(bpp={math.ceil(8e9 * least / area) / 1e9:.9f}".rstrip("0").rstrip(".")
        + f"), of which {metadata} bytes are metadata"
        + (f" and {masks} are the exact mask for nodata or NaN" if masks else "")
    )


class Job:
    def __init__(self, source: Source) -> None:
        self._source, self.count = source, sum(group.count for group in source.groups)
        self._settings, self._may_correct = source.settings, source.settings.residual

    def forecast(self, log_prices: NDArray[np.float64]) -> tuple[Forecast, Forecast]:
        """Of the size and of the error, as a plain wavelet coder would have them."""
        totals = np.zeros((len(log_prices), 2))
        for group in self._source.groups:
            if group.visible.any():
                visible = None if group.visible.all() else group.visible
                coder = Residual(group.planes, np.zeros_like(group.planes), visible, 0)
                totals += [coder.estimate(price) for price in np.exp(log_prices)]
        least = len(Assembly(self._source, self._settings, 0).blank().data)
        return Forecast(least, totals[:, 0]), Forecast(0, totals[:, 1])

    def at_quality(self, quality: float) -> Outcome:
        price = math.exp(np.interp(quality, _QUALITIES, np.log(_PRICES)))
        # In a tiny picture every pixel shows, and a few more bits are lost beside the header.
        return self.at_price(price * min(self._source.area / _TINY_PICTURE, 1))

    def at_price(self, price: float) -> Outcome:
        source, lossy = self._source, at_price(Assembly(self._source, self._settings), price)
        if source.layout.is_discrete and self._may_correct:
            return min(lossy, self._bounded(0), key=lambda outcome: outcome.cost(price))
        if price < _FINE_PRICE and source.area > _TINY_PICTURE and self._may_correct and has_repeats(source.samples):
            return min(self._bounded(0), lossy, key=lambda outcome: len(outcome.data))
        return lossy

    def within_bytes(self, most_bytes: float) -> Outcome:
        source, goal = self._source, SizeGoal(int(most_bytes))
        exact = [self._bounded(0)] if source.layout.is_discrete and self._may_correct else []
        if exact and goal.is_met(exact[0]):
            return exact[0]
        assembly = Assembly(source, self._settings, _EXACT_ALPHA_SHARE * most_bytes)
        if not goal.is_met(assembly.blank()):
            assembly = Assembly(source, self._settings, 0)
        if not goal.is_met(smallest := assembly.blank()):
            metadata, masks = (
                sum(len(each.payload) for each in layers) for layers in (source.settings.notes, source.outlier_layers)
            )
            raise too_small(
                goal.most_bytes, min(len(each.data) for each in (smallest, *exact)), source.area, metadata, masks
            )
        best = min(to_goal(assembly, goal, self.count), smallest, key=goal.rank)
        if not goal.is_filled(best) and self._settings.residual and most_bytes < _FEW_BYTES:
            plain = Assembly(source, replace(self._settings, residual=False), 0)
            best = min(
                best, to_goal(plain, goal, self.count), key=lambda each: (not goal.is_filled(each), goal.rank(each))
            )
        if best.error > 0 and self._may_lose_to_exact(best) and self._may_correct and not exact:
            best = min(best, *self._past_the_methods(goal, best, not goal.is_filled(best)), key=goal.rank)
        return best

    def within_error(self, error: float) -> Outcome:
        goal = ErrorGoal(error)
        best = to_goal(Assembly(self._source, self._settings), goal, self.count)
        if self._may_correct and (not goal.is_met(best) or self._may_lose_to_exact(best)):
            return min(best, *self._past_the_methods(goal, best, not goal.is_met(best)), key=goal.rank)
        # Unlike the search for a goal, this does not depend on the target, so what it reaches can be asked for.
        if not goal.is_met(best) and not goal.is_met(
            best := at_price(Assembly(self._source, self._settings), LEAST_PRICE)
        ):
            reached = math.floor(1000 * math.log10(PEAK**2 * self.count / best.error) - 0.001) / 100
            raise GWError(f"with residual=False, that PSNR is out of reach here: the most is psnr={reached}")
        return best

    def _may_lose_to_exact(self, outcome: Outcome) -> bool:
        """It always may for a mask or a depth map, whose exact file is small and quick to try."""
        is_map = self._source.layout.channels == 1 and has_repeats(self._source.samples)
        return self.count > 0 and (is_map or outcome.error < _NEARLY_EXACT * self.count)

    def _past_the_methods(self, goal: Goal, best: Outcome, seeks_bound: bool) -> Iterator[Outcome]:
        """The exact file, and for wide samples those whose bounds lie between it and the methods' best."""
        exact = self._bounded(0)
        yield exact
        unit = scaled(self._source.layout, slice(0, 1), *self._source.range.tolist()).unit
        high = 2 * unit * math.sqrt(best.error / self.count)
        low = high / 2**24 if self._source.layout.dtype.kind == "f" else 0.5
        if seeks_bound and not goal.is_close(exact):
            for _ in range(_BOUNDS_TRIED):
                if high < 1.05 * low or (self._source.layout.dtype.kind != "f" and int(high) == int(low)):
                    return
                bound = math.sqrt(low) * math.sqrt(high)
                yield (outcome := self._bounded(bound))
                low, high = (low, bound) if goal.is_met(outcome) == (goal.slope < 0) else (bound, high)

    def _bounded(self, bound: float) -> Outcome:
        from gwformat.encoder.modes.near_lossless import within_bound

        source = self._source
        data, samples = within_bound(source.samples, source.settings, bound)
        groups = zip(source.groups, source.layout.groups, strict=True)
        return Outcome(data, sum(own.error(np.ascontiguousarray(samples[..., at])) for own, at in groups))
