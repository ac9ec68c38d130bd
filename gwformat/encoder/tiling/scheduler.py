"""The top of the encoder: it gives each tile of a file its target, and a thread."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gwformat.encoder.intake import PictureStack
from gwformat.encoder.modes.decision import encode_tile
from gwformat.encoder.modes.lossy import forecasts_for
from gwformat.encoder.options import LOSSLESS, Options, Target
from gwformat.encoder.rate.allocation import LOG_LAMBDAS, Allotment, BitAllocator, Forecast
from gwformat.encoder.rate.goals import budget_too_small, distortion_for
from gwformat.encoder.tiling.grid import overviews_of
from gwformat.encoder.tiling.plan import Chunks, FilePlan, PicturePlan, TileTask, plan_picture
from gwformat.encoder.tiling.progress import Progress
from gwformat.encoder.tiling.spool import Spool
from gwformat.errors import GWError

_log = logging.getLogger(__name__)

_AMPLE_LOG_LAMBDA = 0.0  # a budget that brings λ under this may hold the exact file, which is then worth its time
_OVERVIEW_QUALITY = 65  # at most: an overview is only looked at, and more would cost the file bytes
_OVERVIEW_SHARE = 1.5  # of a budget, for each pixel of an overview against one of the picture


@dataclass(frozen=True)
class TileScheduler:
    options: Options
    spool: Spool
    progress: Progress

    def encode(self, stack: PictureStack) -> Chunks:
        plan, target = FilePlan(stack, self.options, self.progress), self.options.target
        if plan.is_one_piece:
            (tile,) = plan.pictures[0].tiles
            tile.settings = replace(tile.settings, is_whole_file=True, threads=self.options.threads)
            self._encode(tile, target)
            return [tile.node]
        area = stack.area
        for picture in plan.pictures:
            if picture.tiling:
                self._add_overviews(picture, area)
        self._encode_pictures(plan.pictures, target, plan.overhead, plan.metadata_bytes)
        return plan.chunks()

    def _add_overviews(self, full: PicturePlan, area: int) -> None:
        target = self.options.target
        for number, overview in enumerate(overviews_of(full.picture)):
            own = Target("quality", min(target.value if target.name == "quality" else 100, _OVERVIEW_QUALITY))
            if target.name == "max_bytes":
                own = Target("max_bytes", _OVERVIEW_SHARE * target.value * overview.box.area // area)
            name, options = f"{full.name}, overview {number}", replace(self.options, target=own)
            plan = plan_picture(name, overview, (), options, overview.box.area, self.progress, counts_as_progress=False)
            try:
                self._encode_pictures([plan], own, plan.overhead, 0)
            except GWError:  # its share of the budget is too small, and it is only a convenience
                return
            full.overviews.append(plan.chunks())

    def _encode_pictures(
        self, plans: list[PicturePlan], target: Target, overhead: Callable[[int], int], metadata_bytes: int
    ) -> None:
        tiles = [tile for plan in plans for tile in plan.tiles]
        self._share_ranges(tiles)
        if target.name == "max_bytes":
            return self._share_bytes(tiles, int(target.value), overhead, metadata_bytes)
        independent = []
        for plan in plans:
            if plan.tiling and target.for_layout(plan.picture.layout).name == "psnr":
                self._share_distortion(plan.tiles, target.value)
            else:
                independent += plan.tiles
        return self._encode_each(independent, target)

    def _share_ranges(self, tiles: list[TileTask]) -> None:
        """Give tiles of one type one range, so that a level means the same in all."""
        ranged = [tile for tile in tiles if tile.settings.layout.has_range]
        ends: dict[Any, list[Any]] = {tile.settings.layout: [] for tile in ranged}
        for tile, own in zip(ranged, self._map(lambda tile: tile.source().extremes(), ranged), strict=True):
            ends[tile.settings.layout] += own
        ranges = {
            layout: np.array([min(own, default=0), max(own, default=0)], layout.native) for layout, own in ends.items()
        }
        for tile in ranged:
            tile.settings = replace(tile.settings, range=ranges[tile.settings.layout])

    def _share_bytes(
        self, tiles: list[TileTask], most: int, overhead: Callable[[int], int], metadata_bytes: int
    ) -> None:
        """`overhead` gives the bytes outside the tiles, at most, in a file of some size."""
        forecasts = list(self._map(lambda tile: forecasts_for(tile.source(), LOG_LAMBDAS)[0], tiles))
        least = inside = int(sum(forecast.least for forecast in forecasts))
        while least < inside + overhead(least):
            least = inside + overhead(least)
        if most < least:
            area = sum(tile.box.area - tile.overlap for tile in tiles)
            masks = sum(len(layer.payload) for tile in tiles for layer in tile.source().outlier_layers)
            raise budget_too_small(most, least, area, metadata_bytes, masks)
        budget = max(most - overhead(most), inside)
        allocator = self._allocator(tiles, forecasts, "max_bytes", budget)
        # Tiles that are all exact need no allocation, if they fit.
        is_ample = allocator.common_log_lambda() < _AMPLE_LOG_LAMBDA
        if self.options.residual and (is_ample or any(tile.settings.layout.is_discrete for tile in tiles)):
            self._encode_each(tiles, LOSSLESS)
            if sum(len(tile.node) for tile in tiles) <= budget:
                return
        allocator.allocate()

    def _share_distortion(self, tiles: list[TileTask], psnr: float) -> None:
        """Overlaps count in both tiles, which covers whatever their blend comes to."""

        def survey(tile: TileTask) -> tuple[Forecast, int]:
            source = tile.source()
            return forecasts_for(source, LOG_LAMBDAS)[1], max(source.count - tile.overlap * source.layout.channels, 0)

        forecasts, counts = zip(*self._map(survey, tiles), strict=True)
        self._allocator(tiles, list(forecasts), "distortion", distortion_for(psnr, sum(counts))).allocate()

    def _allocator(self, tiles: list[TileTask], forecasts: list[Forecast], kind: str, budget: float) -> BitAllocator:
        def encode(allotment: Allotment) -> float:
            tile, limit = tiles[allotment.tile], allotment.limit
            if allotment.lmbda:
                self._encode(tile, Target("lambda", allotment.lmbda))
            else:
                self._encode_to_limit(tile, Target(kind, math.floor(limit) if kind == "max_bytes" else limit))
            return len(tile.node) if kind == "max_bytes" else tile.distortion

        _log.info("sharing %s %.6g among %d tiles", kind, budget, len(tiles))
        return BitAllocator(forecasts, budget, lambda allotments: self._map(encode, allotments))

    def _encode_to_limit(self, tile: TileTask, limit: Target) -> None:
        """A search for a limit can do worse than the node that already kept to it, and then that node stays."""
        node, distortion = tile.node, tile.distortion
        self._encode(tile, limit)
        if limit.name == "max_bytes":
            was_better = len(node) <= limit.value and distortion < tile.distortion
        else:
            was_better = distortion <= limit.value and len(node) < len(tile.node)
        if was_better:
            tile.node, tile.distortion = node, distortion

    def _encode_each(self, tiles: list[TileTask], target: Target) -> None:
        list(self._map(lambda tile: self._encode(tile, target), tiles))

    def _encode(self, tile: TileTask, target: Target) -> None:
        outcome = encode_tile(tile.picture.samples(tile.box), tile.settings, target.for_layout(tile.settings.layout))
        tile.node, tile.distortion = self.spool.add(outcome.data), outcome.distortion
        tile.settings.progress(1.0)

    def _map(self, work: Callable[[Any], Any], items: list[Any]) -> Iterator[Any]:
        return self.progress.mapped(work, items, self.options.threads)
