"""These gates decide which parts of a lossy stack are patches. What is still is coded once, and cannot flicker."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from gwformat.container.nests import Tile, Tiling
from gwformat.container.nodes import Layer
from gwformat.container.windows import Window
from gwformat.encoder.covering import boxes_around, outline_length
from gwformat.encoder.decision.structure import MOST_STILL_DEPTH, most_depth
from gwformat.encoder.intake import Picture
from gwformat.encoder.tiling.changes import changed_pixels
from gwformat.encoder.tiling.plan import Laid, Restoring, SlabPlan, TilePlan, TileTask, metadata_of
from gwformat.encoder.tiling.planner import Planner, slab_name, tile_name, tiles_of
from gwformat.image.boxes import Box
from gwformat.image.layout import Samples

_LEAST_STILL_FOR_PATCHES = 0.1  # If a smaller share of a tile's pixels are still, the slice is coded afresh.
# So is it if the outline of the changes is longer than this per pixel of the tile, and than the least that counts.
_MOST_OUTLINE_PER_PIXEL = 0.06
_SHORT_OUTLINE = 256
_LEAST_RESTORED = 16  # Fewer pixels are not worth a patch that restores the backdrop.

_Changes = list[Box] | None  # These boxes hold the changes in one tile of one slice. None means to code it afresh.


def patched_slabs(
    planner: Planner, run: list[Picture], first: int, palette: tuple[Layer, ...], tiling: Tiling | None
) -> Iterator[SlabPlan]:
    """Plan a run whose first frame has the number `first`. A slab ends where every tile is fresh, or it is full."""
    tracks = [_Track(planner, run, tile) for tile in tiles_of(run[0], tiling)]
    list(planner.progress.mapped(_Track.find_changes, tracks, planner.options.threads))
    is_fresh = [all(track.changes[z] is None for track in tracks) for z in range(len(run))]
    depth, starts = min(MOST_STILL_DEPTH, most_depth(run[0])), [0]
    for z in range(1, len(run)):
        if is_fresh[z] or z - starts[-1] == depth:
            starts.append(z)
    for start, stop in itertools.pairwise([*starts, len(run)]):
        name, slices = slab_name(first + start, stop - start), run[start:stop]
        notes = (*metadata_of(slices), *palette)
        if len(slices) == 1 and all(is_fresh[start : stop + 1]):
            yield planner.slab(name, slices, notes, tiling)
            continue
        plans = []
        for track, tile in ((track, track.tile) for track in tracks):
            pieces = track.pieces(tile_name(name, tile, tiling), range(start, stop))
            plans.append(TilePlan(tile.box, tile.box.area - tile.own.area, () if tiling else notes, pieces, True))
        yield SlabPlan(name, slices, notes, tiling, plans)


@dataclass(eq=False)
class _Track:
    """A track follows one tile through a run. Its backdrop is the last piece that was coded afresh."""

    planner: Planner
    run: list[Picture]
    tile: Tile
    changes: list[_Changes] = field(default_factory=lambda: [None])
    backdrop: TileTask = field(init=False)

    def find_changes(self) -> None:
        for before, samples in itertools.pairwise(picture.samples(self.tile.box) for picture in self.run):
            self.changes.append(_changes_between(before, samples))
            self.planner.progress.pulse()

    def pieces(self, name: str, slab: range) -> list[Laid]:
        """Plan the pieces of one slab. It starts from a copy of the backdrop, so what is still keeps its pixels."""
        pieces, whole = [], self.tile.box
        for z in slab:
            boxes, before, own_name = self.changes[z], self.run[z - 1], f"{name}, slice {z - slab.start}"
            if z == slab.start and boxes is not None:
                before = self.backdrop.pictures[0]
                boxes = _changes_between(before.samples(whole), self.run[z].samples(whole))
                if boxes is not None:
                    self.backdrop.copies += 1
                    pieces.append(Laid(0, self.backdrop))
            if boxes is None:
                self.backdrop = self.planner.patch(own_name, self.run[z], self.tile, whole)
                pieces.append(Laid(z - slab.start, self.backdrop))
            for box in boxes or ():
                task = replace(
                    self.planner.patch(own_name, self.run[z], self.tile, box.moved(*whole[:2])), under=[before]
                )
                pieces += [Laid(z - slab.start, each) for each in _with_restoring(task, self.backdrop.pictures[0])]
        return pieces


def _changes_between(before: Samples, samples: Samples) -> _Changes:
    changed = changed_pixels(before, samples)
    is_ragged = outline_length(changed) > max(_MOST_OUTLINE_PER_PIXEL * changed.size, _SHORT_OUTLINE)
    if is_ragged or np.count_nonzero(changed) > (1 - _LEAST_STILL_FOR_PATCHES) * changed.size:
        return None
    return boxes_around(changed)


def _with_restoring(patch: TileTask, backdrop: Picture) -> list[TileTask | Restoring]:
    """Split off the pixels of a patch that are as in the backdrop again, so that nothing that moves leaves a trail."""
    samples, (before,) = patch.pictures[0].samples(patch.box), patch.under
    changed, unlike = (changed_pixels(picture.samples(patch.box), samples) for picture in (before, backdrop))
    restored, is_drawn = changed & ~unlike, bool((changed & unlike).any())
    if is_drawn and np.count_nonzero(restored) < _LEAST_RESTORED:
        return [patch]
    restoring = Restoring(patch.box, Window.on(replace(patch.settings, kept=~restored).packed(patch.box.shape, [])))
    return [restoring, replace(patch, under=[before, backdrop])] if is_drawn else [restoring]
