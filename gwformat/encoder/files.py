"""The top of the encoder. A lossy target has rivals that only the whole file can be judged against."""

import math
from dataclasses import dataclass, replace

from gwformat.encoder.intake import PictureStack
from gwformat.encoder.options import LOSSLESS, Options, Target
from gwformat.encoder.rate.goals import distortion_for, lambda_for
from gwformat.encoder.tiling.plan import Chunks, FilePlan, length_of
from gwformat.encoder.tiling.planner import Planner
from gwformat.encoder.tiling.progress import Progress
from gwformat.encoder.tiling.scheduler import OutdoneError, TileScheduler
from gwformat.encoder.tiling.slabs import novelty, runs_alike
from gwformat.encoder.tiling.spool import Spool
from gwformat.image.pixels import PEAK

_FLAT_STACK = 0.1  # a share of novel pixels, under which the exact file is quick to make and may be the smaller
_MOST_PATCH_OVERHEAD = 0.4  # of a budget, for the headers and outlines of patches: more would starve their pixels
# So many pictures, or groups of channels, of so few pixels: the search and the header of each would be all the cost.
_THIN_AREA, _THIN_COUNT = 128, 64
# Up to this area, or this much higher than wide, the search for cuts is slow for its pixels, so it takes the fast path.
_SMALL_AREA, _NARROW_RATIO = 1024, 512
_BOUND_A_ROOT_LAMBDA = 0.8  # in levels: it leaves about the distortion that the lossy search would
_BOUNDS_FOR_A_SIZE, _FINEST_BOUND = 8, 2**-8  # each try halves what is unknown of the bound's logarithm


@dataclass(frozen=True)
class FileEncoder:
    stack: PictureStack
    options: Options
    spool: Spool
    progress: Progress

    def chunks(self) -> Chunks:
        options, target = self.options, self.options.target
        is_lossy = any(target.for_layout(picture.layout).name != "max_error" for picture in self.stack.pictures)
        is_free = is_lossy and options.residual and options.method == "auto"
        if is_free and self._is_sliced_up(_THIN_AREA) and (bounded := self._by_bound()):
            return bounded
        if not (is_free and self._is_flat()):
            return self._encoded(self._plan())
        exact = self._within(LOSSLESS)
        if target.name == "max_bytes":
            return exact if length_of(exact) <= target.value else self._encoded(self._plan())
        try:
            lossy = replace(self._scheduler(options), rival_size=length_of(exact)).encode(self._plan())
        except OutdoneError:
            return exact
        return min(exact, lossy, key=length_of)

    def _plan(self) -> FilePlan:
        options, target = self.options, self.options.target
        if target.name != "max_error" and (self._is_sliced_up(_SMALL_AREA) or self._is_narrow()):
            options = replace(options, preset=options.preset.fast())
        planner = Planner(options, self.stack.area, self.progress)
        plan = planner.file(self.stack)
        if target.name == "max_bytes" and any(tile.is_patched for slab in plan.slabs for tile in slab.tiles):
            # Patches are given up only where plain frames have less to pay before their first pixel.
            plain, scheduler = replace(planner, may_patch=False).file(self.stack), self._scheduler(self.options)
            least = scheduler.least_size(plan)
            return (
                plain if least > _MOST_PATCH_OVERHEAD * target.value and least > scheduler.least_size(plain) else plan
            )
        return plan

    def _scheduler(self, options: Options) -> TileScheduler:
        return TileScheduler(options, self.spool, self.progress)

    def _encoded(self, plan: FilePlan) -> Chunks:
        return self._scheduler(self.options).encode(plan)

    def _within(self, bound: Target) -> Chunks:
        options = replace(self.options, target=bound)
        plan = Planner(options, self.stack.area, self.progress, counts_as_progress=False).file(self.stack)
        return self._scheduler(options).encode(plan)

    def _is_flat(self) -> bool:
        runs = list(runs_alike(self.stack.pictures))
        is_flat = (run[0].layout.is_discrete or novelty(run) < _FLAT_STACK for run in runs if len(run) > 1)
        return len(runs) < len(self.stack.pictures) and all(is_flat)

    def _is_sliced_up(self, area: int) -> bool:
        first, *others = runs_alike(self.stack.pictures)
        return not others and first[0].box.area <= area and len(first) * len(first[0].layout.groups) > _THIN_COUNT

    def _is_narrow(self) -> bool:
        height, width = self.stack.pictures[0].box.shape
        return height > _NARROW_RATIO * width

    def _by_bound(self) -> Chunks | None:
        """A `max_error` that meets the target, if there is one."""
        target, first = self.options.target.for_layout(self.stack.pictures[0].layout), self.stack.pictures[0]
        if first.layout.is_discrete:
            return None
        plan = Planner(replace(self.options, target=LOSSLESS), self.stack.area, self.progress, False).file(self.stack)
        level = self._scheduler(self.options).level_of(plan)
        if target.name == "psnr":
            return self._within(Target("max_error", level * math.sqrt(distortion_for(target.value, 1))))
        if target.name == "quality":
            return self._within(Target("max_error", level * _BOUND_A_ROOT_LAMBDA * math.sqrt(lambda_for(target.value))))
        best, low, high = None, _FINEST_BOUND, float(PEAK)
        if length_of(exact := self._within(LOSSLESS)) <= target.value:
            return exact
        for _ in range(_BOUNDS_FOR_A_SIZE):
            chunks = self._within(Target("max_error", level * (bound := math.sqrt(low * high))))
            best, low, high = (chunks, low, bound) if length_of(chunks) <= target.value else (best, bound, high)
        return best
