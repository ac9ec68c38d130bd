"""The top of the encoder: these gates choose the plan of a whole file, and give each of its tiles a goal.

What only a lossy save needs is imported where it is used, so that a plain save starts quickly.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from gwformat.container.nodes import Layer, with_fields
from gwformat.container.promises import size_of
from gwformat.container.windows import Window
from gwformat.encoder.coders.slab import Slab
from gwformat.encoder.decision import structure
from gwformat.encoder.decision.preview import with_preview
from gwformat.encoder.decision.rival import file_or_exact
from gwformat.encoder.decision.slab import encode_slab
from gwformat.encoder.goals import (
    EXACT,
    BoundGoal,
    Goal,
    Outcome,
    PsnrGoal,
    QualityGoal,
    RoundingGoal,
    SizeGoal,
    distortion_for,
)
from gwformat.encoder.intake import Picture, PictureStack
from gwformat.encoder.options import Options
from gwformat.encoder.source import Source
from gwformat.encoder.tiling.exactness import decodes_exactly
from gwformat.encoder.tiling.plan import FilePlan, SlabPlan, TileTask, metadata_of, tasks_of
from gwformat.encoder.tiling.planner import Planner, notes_of_lone_picture, palette_notes, slab_name
from gwformat.encoder.tiling.progress import Progress
from gwformat.encoder.tiling.scheduler import TileScheduler
from gwformat.encoder.tiling.spool import Spool
from gwformat.errors import OverBudgetError
from gwformat.image.pixels import PEAK

# Patches are given up if their headers and outlines take over this share of a budget, which would starve their pixels.
_MOST_PATCH_OVERHEAD = 0.4
# A stack is thin if it has over so many pictures or groups of channels, each of up to so many pixels. The search and
# the header of each would be all its cost, so it is coded within a bound instead.
_THIN_COUNT = 64
_THIN_AREA = 128
# The search for cuts is slow per pixel in as many pictures of up to this area, and in one so much higher than wide.
_SMALL_AREA = 1024
_NARROW_RATIO = 512
_BOUND_PER_ROOT_LAMBDA = 0.8  # This bound, in levels, leaves about the distortion that the lossy search would.
_BOUNDS_FOR_A_SIZE = 8  # Each bound that is tried for a size costs a whole encode.
_FINEST_BOUND = 2**-8


@dataclass(frozen=True)
class FileEncoder:
    stack: PictureStack
    spool: Spool
    progress: Progress

    def encode(self, options: Options) -> Window:
        def encode_preview(stack: PictureStack, own: Options) -> Window:
            planner = Planner(own, stack.area, self.progress, False)
            return (encoder := replace(self, stack=stack))._encoded(encoder._plan(planner), own, math.inf)

        if isinstance(options.goal, RoundingGoal):
            from gwformat.encoder.decision.noise import with_noise_known

            options = with_noise_known(self.stack, options)
        return with_preview(self.stack, options, self._without_preview, encode_preview)

    def _without_preview(self, options: Options) -> Window:
        return file_or_exact(self.stack, options, self._as_asked, lambda *given: self._within(EXACT, *given))

    def _as_asked(self, options: Options, ceiling: float) -> Window:
        is_free = options.residual and options.method == "auto" and not isinstance(options.goal, BoundGoal)
        if is_free and self._is_many_small_pictures(_THIN_AREA) and (bounded := self._by_bound(options)):
            return bounded
        return self._encoded(self._best_plan(options), options, ceiling)

    def _within(self, bound: BoundGoal, options: Options, ceiling: float) -> Window:
        """Encode within a bound. That is not what was asked for, so it is not reported as progress."""
        options = replace(options, goal=bound, tune="psnr")
        return self._encoded(self._plan(Planner(options, self.stack.area, self.progress, False)), options, ceiling)

    def _best_plan(self, options: Options) -> FilePlan:
        goal, (height, width) = options.goal, self.stack.pictures[0].box.shape
        is_slow = not isinstance(goal, BoundGoal) and (
            height > _NARROW_RATIO * width or self._is_many_small_pictures(_SMALL_AREA)
        )
        own = replace(options, preset=options.preset.fast()) if is_slow else options
        plan = self._plan(planner := Planner(own, self.stack.area, self.progress))
        if isinstance(goal, SizeGoal) and any(tile.is_patched for slab in plan.slabs for tile in slab.tiles):
            plain, scheduler = self._plan(planner, may_patch=False), self._scheduler(options, math.inf)
            least = scheduler.least_size(plan)
            if least > _MOST_PATCH_OVERHEAD * goal.most_bytes and least > scheduler.least_size(plain):
                return plain
        return plan

    def _is_many_small_pictures(self, area: int) -> bool:
        first, *others = structure.runs_alike(self.stack.pictures)
        return not others and first[0].box.area <= area and len(first) * len(first[0].layout.groups) > _THIN_COUNT

    def _by_bound(self, options: Options) -> Window | None:
        """Return a file within a bound that meets the goal, if there is one."""
        from gwformat.encoder.decision.tile import lambda_for
        from gwformat.encoder.rate.bisection import Bisection

        first, goal = self.stack.pictures[0], options.goal
        if first.layout.is_discrete:
            return None
        tasks = tasks_of(self._plan(Planner(replace(options, goal=EXACT), self.stack.area, self.progress, False)).slabs)
        self._scheduler(options, math.inf).share_ranges(tasks)
        level, best = tasks[0].source().unit, None
        if isinstance(goal, PsnrGoal):
            return self._within(BoundGoal(level * math.sqrt(distortion_for(goal.psnr, 1))), options, math.inf)
        if isinstance(goal, QualityGoal):
            bound = level * _BOUND_PER_ROOT_LAMBDA * math.sqrt(lambda_for(goal.quality))
            return self._within(BoundGoal(bound), options, math.inf)
        assert isinstance(goal, SizeGoal)
        for bound in (bisection := Bisection(_FINEST_BOUND, PEAK, _BOUNDS_FOR_A_SIZE)):
            file = self._within(BoundGoal(level * bound), options, math.inf)
            bisection.narrow(is_too_high=len(file) <= goal.most_bytes)
            best = file if len(file) <= goal.most_bytes else best
        return best

    def _plan(self, planner: Planner, *, may_patch: bool = True) -> FilePlan:
        stack, options, first = self.stack, planner.options, self.stack.pictures[0]
        if not stack.kind:
            notes, tiling = notes_of_lone_picture(options, first), structure.tiling_for(first, options, stack.area)
            return FilePlan(stack, (), [planner.slab("picture", [first], notes, tiling)])
        notes, slabs, done = (*options.notes, *palette_notes(first)), list[SlabPlan](), 0
        for run in structure.runs_alike(stack.pictures):
            palette = tuple(note for note in palette_notes(run[0]) if note not in notes)
            slabs += self._slabs(planner, run, done, palette, may_patch)
            done += len(run)
        return FilePlan(stack, notes, slabs)

    def _slabs(
        self, planner: Planner, run: list[Picture], first: int, palette: tuple[Layer, ...], may_patch: bool
    ) -> Iterator[SlabPlan]:
        """Plan a run of like pictures, whose first frame has the number `first`."""
        options, layout = planner.options, run[0].layout
        tiling, is_lossy = structure.tiling_for(run[0], options, self.stack.area), structure.is_lossy(run[0], options)
        may_join, slabs = len(run) > 1 and not structure.has_overviews(run[0]), [[each] for each in run]
        if may_join and is_lossy and may_patch and (layout.has_palette or not layout.is_discrete):
            from gwformat.encoder.decision.patches import patched_slabs

            yield from patched_slabs(planner, run, first, palette, tiling)
            return
        if may_join and not is_lossy and options.method == "auto":
            slabs = structure.exact_slabs(run, options, self.stack.kind == "frames", tiling is not None)
        for slices in slabs:
            yield planner.slab(slab_name(first, len(slices)), slices, (*metadata_of(slices), *palette), tiling)
            first += len(slices)

    def _scheduler(self, options: Options, ceiling: float) -> TileScheduler:
        return TileScheduler(_encode_task, _least_size_of, options.threads, self.spool, self.progress, ceiling)

    def _encoded(self, plan: FilePlan, options: Options, ceiling: float) -> Window:
        """Encode every tile of a plan, and return the file with a record of what it turned out to promise."""
        goal, promise, scheduler = options.goal, options.promise, self._scheduler(options, ceiling)
        if plan.is_one_piece:
            (task,) = plan.slabs[0].tasks
            task.settings = replace(task.settings, is_whole_file=True, promise=promise, threads=options.threads)
            scheduler.encode(task, goal)
            file = task.node
        else:
            # A budget must know what the overviews take. Otherwise they wait, since the file may yet lose to a rival.
            if isinstance(goal, SizeGoal):
                self._add_overviews(plan, options, scheduler)
            _encode_slabs(
                scheduler, plan.slabs, options, lambda size: plan.overhead(size) + size_of(promise), plan.metadata_bytes
            )
            if not isinstance(goal, SizeGoal):
                self._add_overviews(plan, options, scheduler)
            file = Window.joining(plan.chunks())
        if promise and not promise.is_exact and not any(task.distortion for task in tasks_of(plan.slabs)):
            promise = promise._replace(is_exact=self._is_exact(file, goal))
        return with_fields(file, promise=promise)

    def _is_exact(self, file: Window, goal: Goal) -> bool:
        """Return whether a file whose tiles report no distortion gives back every bit."""
        pictures = self.stack.pictures
        if isinstance(goal, RoundingGoal):
            return True
        if all(goal.for_layout(each.layout) == EXACT and not each.drops_hidden_colour for each in pictures):
            return True
        return decodes_exactly(file, pictures, self.progress.pulse)

    def _add_overviews(self, plan: FilePlan, options: Options, scheduler: TileScheduler) -> None:
        for full in (slab for slab in plan.slabs if slab.tiling):
            for overview, goal in structure.overviews_for(full.pictures[0], options.goal, self.stack.area):
                own, area = replace(options, goal=goal), overview.box.area
                name, tiling = f"{full.name}, overview {len(full.overviews)}", structure.tiling_for(overview, own, area)
                slab = Planner(own, area, self.progress, False).slab(name, [overview], (), tiling)
                try:
                    _encode_slabs(scheduler, [slab], own, slab.overhead, 0)
                except OverBudgetError:  # Its share of the budget is too small, and an overview is only a convenience.
                    break
                full.overviews.append(slab.chunks())


def _encode_task(task: TileTask, goal: Goal) -> Outcome:
    goal = goal.for_layout(task.settings.layout)
    if len(task.pictures) > 1:
        assert isinstance(goal, BoundGoal)
        return encode_slab(task.slab(), goal)
    if isinstance(goal, BoundGoal) and not goal.bound:
        return encode_slab(Slab.of(task.source()), goal)
    from gwformat.encoder.decision.tile import encode_tile

    return encode_tile(task.source(), goal)


def _least_size_of(source: Source) -> int:
    from gwformat.encoder.decision.tile import least_size_of

    return least_size_of(source)


def _encode_slabs(
    scheduler: TileScheduler,
    slabs: list[SlabPlan],
    options: Options,
    overhead: Callable[[int], int],
    metadata_bytes: int,
) -> None:
    """Share a goal among the tiles of some slabs. `overhead` gives the bytes outside them, in a file of some size."""
    goal, independent, patched = options.goal, [], []
    if not isinstance(goal, BoundGoal) or options.method != "auto":
        scheduler.share_ranges(tasks_of(slabs))
    if isinstance(goal, SizeGoal):
        scheduler.share_bytes(tasks_of(slabs), goal, overhead, metadata_bytes)
        return
    for slab in slabs:
        own = goal.for_layout(slab.pictures[0].layout)
        if isinstance(own, PsnrGoal) and slab.tiles[0].is_patched:
            patched.append(slab)
        elif isinstance(own, PsnrGoal) and slab.tiling:
            scheduler.share_distortion(slab.tasks, own)
        else:
            independent.append(slab)
    if isinstance(goal, PsnrGoal):
        from gwformat.encoder.decision.patched_psnr import PatchedPsnr

        PatchedPsnr(goal.psnr, scheduler).encode(patched)
    scheduler.encode_each(tasks_of(independent), goal)
