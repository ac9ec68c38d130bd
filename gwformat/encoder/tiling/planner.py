"""Making a plan: pictures into slabs, slabs into tiles, and in a lossy stack each tile into patches."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gwformat.container.metadata import metadata_notes, unpack_metadata
from gwformat.container.nests import Tile, Tiling, palette_note
from gwformat.container.nodes import Layer
from gwformat.container.windows import Window
from gwformat.encoder.intake import Picture, PictureStack
from gwformat.encoder.options import Options, TileSettings
from gwformat.encoder.tiling.changes import changed_pixels, patch_boxes
from gwformat.encoder.tiling.grid import has_overviews, tiling_for
from gwformat.encoder.tiling.plan import FilePlan, Laid, Restoring, SlabPlan, TilePlan, TileTask, metadata_of
from gwformat.encoder.tiling.progress import Progress
from gwformat.encoder.tiling.slabs import MOST_STILL_DEPTH, exact_slabs, most_depth, runs_alike
from gwformat.image.boxes import Box
from gwformat.limits import Limits

_LEAST_RESTORED = 16  # pixels: fewer are not worth a patch of their own
_Changes = list[Box] | None  # in one tile of one slice; None if it is coded afresh


@dataclass(frozen=True)
class Planner:
    options: Options
    area: int  # of all that the target is for
    progress: Progress
    counts_as_progress: bool = True
    may_patch: bool = True

    def file(self, stack: PictureStack) -> FilePlan:
        first, options = stack.pictures[0], self.options
        if not stack.kind:
            notes = (*_merged(options.notes, first.metadata), *_palette_notes(first))
            return FilePlan(stack, (), [self.slab("picture", [first], notes)])
        notes, slabs, done = (*options.notes, *_palette_notes(first)), list[SlabPlan](), 0
        for run in runs_alike(stack.pictures):
            palette = tuple(note for note in _palette_notes(run[0]) if note not in notes)
            slabs += self._slabs(run, done, palette, stack.kind == "frames")
            done += len(run)
        return FilePlan(stack, notes, slabs)

    def slab(self, name: str, slices: Sequence[Picture], notes: tuple[Layer, ...]) -> SlabPlan:
        """Each of whose tiles is one piece."""
        tiling, tiles = self._tiling(slices[0]), []
        for tile in _tiles_of(slices[0], tiling):
            task = self._task(_tile_name(name, tile, tiling), slices, tile, tile.box, () if tiling else notes)
            tiles.append(TilePlan(tile.box, task.overlap, (), [Laid(0, task)]))
        return SlabPlan(name, slices, notes, tiling, tiles)

    def _slabs(
        self, run: list[Picture], first: int, palette: tuple[Layer, ...], is_animation: bool
    ) -> Iterator[SlabPlan]:
        """`first` is the number of the run's first frame."""
        layout, tiling = run[0].layout, self._tiling(run[0])
        is_lossy, may_join = self._is_lossy(run[0]), len(run) > 1 and not has_overviews(run[0])
        if may_join and is_lossy and self.may_patch and (layout.has_palette or not layout.is_discrete):
            yield from self._patched_slabs(run, first, palette, tiling)
            return
        is_sliced = may_join and not is_lossy and self.options.method == "auto"
        for slices in exact_slabs(run, is_animation, tiling is not None) if is_sliced else ([each] for each in run):
            yield self.slab(_slab_name(first, len(slices)), slices, (*metadata_of(slices), *palette))
            first += len(slices)

    def _patched_slabs(
        self, run: list[Picture], first: int, palette: tuple[Layer, ...], tiling: Tiling | None
    ) -> Iterator[SlabPlan]:
        """A slab ends where every tile is coded afresh, or where it is as deep as it may be."""
        tiles, depth, starts = _tiles_of(run[0], tiling), min(MOST_STILL_DEPTH, most_depth(run[0])), [0]
        changes = list(self.progress.mapped(lambda tile: self._changes(run, tile.box), tiles, self.options.threads))
        for z in range(1, len(run)):
            starts += [z] * (z - starts[-1] == depth or all(own[z] is None for own in changes))
        backdrops = dict[int, TileTask]()
        for start, stop in itertools.pairwise([*starts, len(run)]):
            name, slices = _slab_name(first + start, stop - start), run[start:stop]
            notes = (*metadata_of(slices), *palette)
            if len(slices) == 1 and all(
                own[z] is None for own in changes for z in range(start, min(stop + 1, len(run)))
            ):
                yield self.slab(name, slices, notes)
                continue
            plans = []
            for tile, own in zip(tiles, changes, strict=True):
                pieces = self._patches(_tile_name(name, tile, tiling), run, range(start, stop), tile, own, backdrops)
                plans.append(TilePlan(tile.box, tile.box.area - tile.own.area, () if tiling else notes, pieces, True))
            yield SlabPlan(name, slices, notes, tiling, plans)

    def _changes(self, run: list[Picture], box: Box) -> list[_Changes]:
        changes: list[_Changes] = [None]
        for before, samples in itertools.pairwise(picture.samples(box) for picture in run):
            changes.append(patch_boxes(changed_pixels(before, samples)))
            self.progress.pulse()
        return changes

    def _patches(
        self,
        name: str,
        run: list[Picture],
        slab: range,
        tile: Tile,
        changes: list[_Changes],
        backdrops: dict[int, TileTask],
    ) -> list[Laid]:
        """A slab starts from a copy of the last piece that was coded afresh, so what is still keeps its very pixels."""
        pieces = []
        for z in slab:
            boxes, before = changes[z], run[z - 1]
            if z == slab.start and boxes is not None:
                before = backdrops[tile.number].pictures[0]
                if (
                    boxes := patch_boxes(changed_pixels(before.samples(tile.box), run[z].samples(tile.box)))
                ) is not None:
                    backdrops[tile.number].copies += 1
                    pieces.append(Laid(0, backdrops[tile.number]))
            own = f"{name}, slice {z - slab.start}"
            if boxes is None:
                backdrops[tile.number] = self._patch(own, run[z], tile, tile.box)
                pieces.append(Laid(z - slab.start, backdrops[tile.number]))
            for box in (box.moved(*tile.box[:2]) for box in boxes or ()):
                task = replace(self._patch(own, run[z], tile, box), under=[before])
                pieces += [
                    Laid(z - slab.start, each) for each in _with_restoring(task, backdrops[tile.number].pictures[0])
                ]
        return pieces

    def _patch(self, name: str, picture: Picture, tile: Tile, box: Box) -> TileTask:
        task = self._task(name, [picture], tile, box, ())
        return replace(task, settings=replace(task.settings, is_patch=True))

    def _task(self, name: str, slices: Sequence[Picture], tile: Tile, box: Box, notes: tuple[Layer, ...]) -> TileTask:
        picture, options, overlap = slices[0], self.options, tile.box.area - tile.own.area if box == tile.box else 0
        settings = TileSettings(
            name=name,
            layout=picture.layout,
            method=options.method,
            preset=options.preset,
            residual=options.residual,
            flow=options.flow,
            nodata=picture.nodata,
            palette=picture.palette,
            notes=notes,
            picture_area=picture.box.area,
            progress=self.progress.of_part(self.counts_as_progress * len(slices) * (box.area - overlap) / self.area),
            is_for_looks=options.is_for_looks(picture) and options.target.name != "max_error",
            # Under a bound, geometry is only a guide, and the layer over it sees to every sample.
            ignores_hidden_colour=picture.layout.has_alpha
            and (picture.drops_hidden_colour or options.target.name == "max_error"),
        )
        return TileTask(slices, box, overlap, settings)

    def _is_lossy(self, picture: Picture) -> bool:
        return self.options.target.for_layout(picture.layout).name != "max_error"

    def _tiling(self, picture: Picture) -> Tiling | None:
        target = self.options.target
        budget = target.value * picture.box.area / self.area if target.name == "max_bytes" else math.inf
        return tiling_for(picture, self.options.tile_size, self._is_lossy(picture), budget)


def _with_restoring(patch: TileTask, backdrop: Picture) -> list[TileTask | Restoring]:
    """What is as in the backdrop again gets those very pixels, so nothing that moves leaves a trail."""
    samples, (before,) = patch.pictures[0].samples(patch.box), patch.under
    changed, unlike = (changed_pixels(picture.samples(patch.box), samples) for picture in (before, backdrop))
    restored, is_drawn = changed & ~unlike, bool((changed & unlike).any())
    if is_drawn and np.count_nonzero(restored) < _LEAST_RESTORED:
        return [patch]
    node = replace(patch.settings, kept=~restored).packed(patch.box.shape, [])
    return [Restoring(patch.box, Window.on(node)), *[replace(patch, under=[before, backdrop])] * is_drawn]


def _tiles_of(picture: Picture, tiling: Tiling | None) -> list[Tile]:
    return list(tiling.tiles()) if tiling else [Tile(0, picture.box, picture.box)]


def _slab_name(first: int, depth: int) -> str:
    return f"frame {first}" if depth == 1 else f"frames {first} to {first + depth - 1}"


def _tile_name(slab: str, tile: Tile, tiling: Tiling | None) -> str:
    return f"{slab}, tile {tile.number}" if tiling else slab


def _palette_notes(picture: Picture) -> tuple[Layer, ...]:
    return () if picture.palette is None else (palette_note(picture.palette),)


def _merged(of_file: tuple[Layer, ...], of_frame: tuple[Layer, ...]) -> tuple[Layer, ...]:
    """The metadata of a file whose only picture has some of its own."""
    if not (of_file and of_frame):
        return of_file or of_frame
    file, frame = (unpack_metadata(notes[0].payload, Limits(metadata=math.inf)) for notes in (of_file, of_frame))
    return metadata_notes(file | frame)
