"""Gives each tile of a plan its target, and a thread."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gwformat.coding.search import OutdoneError
from gwformat.container.nodes import with_promise
from gwformat.container.promises import size_of
from gwformat.container.windows import Window
from gwformat.encoder.intake import slices_in
from gwformat.encoder.modes.decision import encode_slab, encode_tile
from gwformat.encoder.modes.lossy import forecasts_for, least_size_of
from gwformat.encoder.options import LOSSLESS, Options, Target
from gwformat.encoder.rate.allocation import LOG_LAMBDAS, Allotment, BitAllocator, Forecast
from gwformat.encoder.rate.goals import budget_too_small, distortion_for
from gwformat.encoder.slab import Slab
from gwformat.encoder.tiling.exactness import decodes_exactly
from gwformat.encoder.tiling.grid import overviews_of
from gwformat.encoder.tiling.patched_psnr import PatchedPsnr
from gwformat.encoder.tiling.plan import Chunks, FilePlan, SlabPlan, TileTask
from gwformat.encoder.tiling.planner import Planner
from gwformat.encoder.tiling.progress import Progress
from gwformat.encoder.tiling.spool import Spool
from gwformat.errors import GWError

_log = logging.getLogger(__name__)

_OVERVIEW_QUALITY = 65  # at most: an overview is only looked at, and more would cost the file bytes
_OVERVIEW_SHARE = 1.5  # of a budget, for each pixel of an overview against one of the picture


@dataclass(frozen=True)
class TileScheduler:
    options: Options
    spool: Spool
    progress: Progress
    ceiling: float = math.inf  # bytes: a file that is found to need more raises `OutdoneError`

    def encode(self, plan: FilePlan) -> Chunks:
        """Encode every tile of a plan, and return the file with a record of what it turned out to promise."""
        file, promise = Window.joining(self._chunks(plan)), self.options.promise
        if promise and not promise.is_exact and not any(tile.distortion for tile in _tasks_of(plan.slabs)):
            promise = promise._replace(is_exact=self._is_exact(file, plan))
        return [with_promise(file, promise)]

    def _is_exact(self, file: Window, plan: FilePlan) -> bool:
        pictures, target = plan.stack.pictures, self.options.target
        if all(target.for_layout(each.layout) == LOSSLESS and not each.drops_hidden_colour for each in pictures):
            return True
        return decodes_exactly(file, pictures, self.progress.pulse)

    def _chunks(self, plan: FilePlan) -> Chunks:
        target, promise, threads = self.options.target, self.options.promise, self.options.threads
        if plan.is_one_piece:
            (tile,) = plan.slabs[0].tasks
            tile.settings = replace(tile.settings, is_whole_file=True, promise=promise, threads=threads)
            self._encode(tile, target)
            return [tile.node]
        # A budget must know what the overviews take. Otherwise they wait, since the file may yet be outdone.
        if target.name == "max_bytes":
            self._add_overviews(plan)
        self._encode_slabs(plan.slabs, target, lambda size: plan.overhead(size) + size_of(promise), plan.metadata_bytes)
        if target.name != "max_bytes":
            self._add_overviews(plan)
        return plan.chunks()

    def least_size(self, plan: FilePlan) -> int:
        """Of the file, about."""
        tiles = _tasks_of(plan.slabs)
        inside = sum(self._map(lambda tile: tile.copies * least_size_of(tile.source()), tiles))
        return int(inside + plan.overhead(inside))

    def level_of(self, plan: FilePlan) -> float:
        """One of the 255 levels that a lossy target is measured in, in the units of the first picture's samples."""
        self._share_ranges(tiles := _tasks_of(plan.slabs))
        return tiles[0].source().unit

    def _add_overviews(self, plan: FilePlan) -> None:
        for slab in plan.slabs:
            if slab.tiling:
                self._add_overviews_of(slab, plan.stack.area)

    def _add_overviews_of(self, full: SlabPlan, area: int) -> None:
        target = self.options.target
        for number, overview in enumerate(overviews_of(full.pictures[0])):
            own = Target("quality", min(target.value if target.name == "quality" else 100, _OVERVIEW_QUALITY))
            if target.name == "max_error":  # A quality would flatten a mask, or a field that has outliers.
                own = target
            elif target.name == "max_bytes":
                own = Target("max_bytes", _OVERVIEW_SHARE * target.value * overview.box.area // area)
            options = replace(self.options, target=own)
            planner = Planner(options, overview.box.area, self.progress, counts_as_progress=False)
            plan = planner.slab(f"{full.name}, overview {number}", [overview], ())
            try:
                self._encode_slabs([plan], own, plan.overhead, 0)
            except GWError:  # its share of the budget is too small, and it is only a convenience
                return
            full.overviews.append(plan.chunks())

    def _encode_slabs(
        self, slabs: list[SlabPlan], target: Target, overhead: Callable[[int], int], metadata_bytes: int
    ) -> None:
        tiles = _tasks_of(slabs)
        if target.name != "max_error" or self.options.method != "auto":
            self._share_ranges(tiles)
        if target.name == "max_bytes":
            return self._share_bytes(tiles, int(target.value), overhead, metadata_bytes)
        independent, patched = [], []
        for slab in slabs:
            is_psnr = target.for_layout(slab.pictures[0].layout).name == "psnr"
            if is_psnr and slab.tiles[0].is_patched:
                patched.append(slab)
            elif is_psnr and slab.tiling:
                self._share_distortion(slab.tasks, target.value)
            else:
                independent.append(slab)
        self._keep_psnr_in_patches(patched, target.value)
        return self._encode_each(_tasks_of(independent), target)

    def _keep_psnr_in_patches(self, slabs: list[SlabPlan], psnr: float) -> None:
        coder = PatchedPsnr(psnr, self._encode)
        list(self._map(coder.encode_backdrop, [task for task in _tasks_of(slabs) if not task.under]))
        tiles = [(tile, slab.pictures) for slab in slabs for tile in slab.tiles]
        list(self._map(lambda pair: coder.encode_patches(*pair), tiles))

    def _share_ranges(self, tiles: list[TileTask]) -> None:
        """Give tiles of one type one range, so that a level means the same in all."""

        def extremes(tile: TileTask) -> list[Any]:
            return Slab(slices_in(tile.pictures, tile.box), tile.settings).ends(under_clear=False)

        ranged = [tile for tile in tiles if tile.settings.layout.has_range]
        ends: dict[Any, list[Any]] = {tile.settings.layout: [] for tile in ranged}
        for tile, own in zip(ranged, self._map(extremes, ranged), strict=True):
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

        def forecast_for(tile: TileTask) -> Forecast:
            least, amounts = forecasts_for(tile.source(), LOG_LAMBDAS)[0]
            return Forecast(tile.copies * least, tile.copies * amounts)

        forecasts = list(self._map(forecast_for, tiles))
        least = inside = int(sum(forecast.least for forecast in forecasts))
        while least < inside + overhead(least):
            least = inside + overhead(least)
        if most < least:
            area = sum(tile.box.area - tile.overlap for tile in tiles)
            masks = sum(len(layer.payload) for tile in tiles for layer in tile.source().outlier_layers)
            raise budget_too_small(most, least, area, metadata_bytes, masks)
        budget = max(most - overhead(most), inside)
        self._allocator(tiles, forecasts, "max_bytes", budget).allocate()

    def _share_distortion(self, tiles: list[TileTask], psnr: float) -> None:
        def survey(tile: TileTask) -> tuple[Forecast, int]:
            source = tile.source()
            return forecasts_for(source, LOG_LAMBDAS)[1], source.count_without(tile.overlap)

        forecasts, counts = zip(*self._map(survey, tiles), strict=True)
        self._allocator(tiles, list(forecasts), "distortion", distortion_for(psnr, sum(counts))).allocate()

    def _allocator(self, tiles: list[TileTask], forecasts: list[Forecast], kind: str, budget: float) -> BitAllocator:
        def encode(allotment: Allotment) -> float:
            tile, limit = tiles[allotment.tile], allotment.limit / tiles[allotment.tile].copies
            if allotment.lmbda:
                self._encode(tile, Target("lambda", allotment.lmbda))
            else:
                self._encode_to_limit(tile, Target(kind, math.floor(limit) if kind == "max_bytes" else limit))
            return tile.copies * len(tile.node) if kind == "max_bytes" else tile.distortion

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
        size = 0
        for tile, _ in zip(tiles, self._map(lambda tile: self._encode(tile, target), tiles), strict=True):
            if (size := size + len(tile.node)) > self.ceiling:
                raise OutdoneError

    def _encode(self, tile: TileTask, target: Target) -> None:
        target, settings = target.for_layout(tile.settings.layout), replace(tile.settings, ceiling=self.ceiling)
        if len(tile.pictures) > 1:
            outcome = encode_slab(Slab(slices_in(tile.pictures, tile.box), settings), target.value)
        else:
            samples = tile.pictures[0].samples(tile.box)
            outcome = encode_tile(samples, replace(settings, kept=tile.kept(samples)), target)
        tile.node, tile.distortion = self.spool.add(outcome.data), outcome.distortion
        tile.settings.progress(1.0)

    def _map(self, work: Callable[[Any], Any], items: list[Any]) -> Iterator[Any]:
        return self.progress.mapped(work, items, self.options.threads)


def _tasks_of(slabs: list[SlabPlan]) -> list[TileTask]:
    """A backdrop comes once, in however many slabs it is."""
    return list(dict.fromkeys(task for slab in slabs for task in slab.tasks))
