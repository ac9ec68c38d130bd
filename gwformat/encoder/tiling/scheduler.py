"""The scheduler gives each tile of a plan a thread, and its share of a goal."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gwformat.coding.search import OverSizeLimitError
from gwformat.encoder.goals import DistortionGoal, Goal, LambdaGoal, Outcome, PsnrGoal, SizeGoal, distortion_for
from gwformat.encoder.rate.allocation import LOG_LAMBDAS, Allotment, BitAllocator, RateCurve
from gwformat.encoder.source import Source
from gwformat.encoder.tiling.plan import FilePlan, TileTask, tasks_of
from gwformat.encoder.tiling.progress import Progress
from gwformat.encoder.tiling.spool import Spool

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TileScheduler:
    encode_task: Callable[[TileTask, Goal], Outcome]
    least_size_of: Callable[[Source], int]
    threads: int
    spool: Spool
    progress: Progress
    ceiling: float  # A file that is found to need more bytes than this raises `OverSizeLimitError`.

    def encode(self, tile: TileTask, goal: Goal) -> None:
        """Encode one tile, and keep the result as its node."""
        tile.settings = replace(tile.settings, ceiling=self.ceiling)
        outcome = self.encode_task(tile, goal)
        tile.node, tile.distortion = self.spool.add(outcome.data), outcome.distortion
        tile.settings.progress(1.0)

    def encode_each(self, tiles: list[TileTask], goal: Goal) -> None:
        size = 0
        for tile, _ in zip(tiles, self.map(lambda tile: self.encode(tile, goal), tiles), strict=True):
            if (size := size + len(tile.node)) > self.ceiling:
                raise OverSizeLimitError

    def map(self, work: Callable[[Any], Any], items: list[Any]) -> Iterator[Any]:
        return self.progress.mapped(work, items, self.threads)

    def least_size(self, plan: FilePlan) -> int:
        """Estimate the fewest bytes that a lossy file with this plan can take."""
        inside = sum(self.map(lambda tile: tile.copies * self.least_size_of(tile.source()), tasks_of(plan.slabs)))
        return int(inside + plan.overhead(inside))

    def share_ranges(self, tiles: list[TileTask]) -> None:
        """Give the tiles of one type one range, so that a level means the same in all."""
        ranged = [tile for tile in tiles if tile.settings.layout.has_range]
        ends: dict[Any, list[Any]] = {tile.settings.layout: [] for tile in ranged}
        for tile, own in zip(ranged, self.map(lambda tile: tile.slab().ends(under_clear=False), ranged), strict=True):
            ends[tile.settings.layout] += own
        ranges = {
            layout: np.array([min(own, default=0), max(own, default=0)], layout.native) for layout, own in ends.items()
        }
        for tile in ranged:
            tile.settings = replace(tile.settings, range=ranges[tile.settings.layout])

    def share_bytes(
        self, tiles: list[TileTask], goal: SizeGoal, overhead: Callable[[int], int], metadata_bytes: int
    ) -> None:
        """Encode tiles to one budget. `overhead` gives the most bytes outside them, in a file of some size."""

        def curve_of(tile: TileTask) -> RateCurve:
            source = tile.source()
            return RateCurve(tile.copies * self.least_size_of(source), tile.copies * _wavelet_estimates(source)[:, 0])

        curves = list(self.map(curve_of, tiles))
        least = inside = int(sum(curve.least for curve in curves))
        while least < inside + overhead(least):
            least = inside + overhead(least)
        if goal.most_bytes < least:
            area = sum(tile.box.area - tile.overlap for tile in tiles)
            masks = sum(len(layer.payload) for tile in tiles for layer in tile.source().outlier_layers)
            raise goal.refusal(least, area, metadata_bytes, masks)
        self._allocate(tiles, curves, max(goal.most_bytes - overhead(goal.most_bytes), inside), is_bytes=True)

    def share_distortion(self, tiles: list[TileTask], goal: PsnrGoal) -> None:
        """Encode the tiles of one picture so that it has a PSNR as a whole."""

        def survey(tile: TileTask) -> tuple[RateCurve, int]:
            source = tile.source()
            return RateCurve(0, _wavelet_estimates(source)[:, 1]), source.count_without(tile.overlap)

        curves, counts = zip(*self.map(survey, tiles), strict=True)
        self._allocate(tiles, list(curves), distortion_for(goal.psnr, sum(counts)), is_bytes=False)

    def _allocate(self, tiles: list[TileTask], curves: list[RateCurve], budget: float, *, is_bytes: bool) -> None:
        def encode(allotment: Allotment) -> float:
            tile, limit = tiles[allotment.tile], allotment.limit / tiles[allotment.tile].copies
            if allotment.lmbda:
                self.encode(tile, LambdaGoal(allotment.lmbda))
            else:
                self._encode_again(tile, SizeGoal(math.floor(limit)) if is_bytes else DistortionGoal(limit))
            return tile.copies * len(tile.node) if is_bytes else tile.distortion

        _log.info("sharing %.6g %s among %d tiles", budget, "bytes" if is_bytes else "of distortion", len(tiles))
        BitAllocator(curves, budget, lambda allotments: self.map(encode, allotments)).allocate()

    def _encode_again(self, tile: TileTask, goal: SizeGoal | DistortionGoal) -> None:
        """Encode a tile to a limit. If its old node kept to the limit and is better than the new one, it stays."""
        node, distortion = tile.node, tile.distortion
        self.encode(tile, goal)
        if isinstance(goal, SizeGoal):
            was_better = len(node) <= goal.most_bytes and distortion < tile.distortion
        else:
            was_better = distortion <= goal.most_distortion and len(node) < len(tile.node)
        if was_better:
            tile.node, tile.distortion = node, distortion


def _wavelet_estimates(source: Source) -> Any:
    """Return the size and the distortion that wavelets alone would give a tile, in a row for each of `LOG_LAMBDAS`."""
    totals = np.zeros((len(LOG_LAMBDAS), 2))
    for group in source.groups:
        if group.visible.any():
            wavelets = group.wavelets_alone()
            totals += [wavelets.estimate(lmbda) for lmbda in np.exp(LOG_LAMBDAS)]
    return totals
