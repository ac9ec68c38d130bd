"""The planner makes the tasks of a plan, each with the settings that its tile is to be encoded with."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from gwformat.container.metadata import metadata_notes, unpack_metadata
from gwformat.container.nests import Tile, Tiling, palette_note
from gwformat.container.nodes import Layer
from gwformat.encoder.goals import BoundGoal
from gwformat.encoder.intake import Picture
from gwformat.encoder.options import Options
from gwformat.encoder.settings import TileSettings
from gwformat.encoder.tiling.plan import Laid, SlabPlan, TilePlan, TileTask
from gwformat.encoder.tiling.progress import Progress
from gwformat.image.boxes import Box
from gwformat.limits import Limits


@dataclass(frozen=True)
class Planner:
    options: Options
    area: int  # The goal is for so many pixels in all.
    progress: Progress
    counts_as_progress: bool = True

    def slab(self, name: str, slices: Sequence[Picture], notes: tuple[Layer, ...], tiling: Tiling | None) -> SlabPlan:
        """Plan a slab in which each tile is one piece."""
        tiles = []
        for tile in tiles_of(slices[0], tiling):
            task = self._task(tile_name(name, tile, tiling), slices, tile, tile.box, () if tiling else notes, False)
            tiles.append(TilePlan(tile.box, task.overlap, (), [Laid(0, task)]))
        return SlabPlan(name, slices, notes, tiling, tiles)

    def patch(self, name: str, picture: Picture, tile: Tile, box: Box) -> TileTask:
        return self._task(name, [picture], tile, box, (), True)

    def _task(
        self, name: str, slices: Sequence[Picture], tile: Tile, box: Box, notes: tuple[Layer, ...], is_patch: bool
    ) -> TileTask:
        picture, options, overlap = slices[0], self.options, tile.box.area - tile.own.area if box == tile.box else 0
        share = len(slices) * (box.area - overlap) / self.area if self.counts_as_progress else 0
        # Under a bound, geometry is only a guide, and the layer over it sees to every sample.
        may_ignore = picture.drops_hidden_colour or isinstance(options.goal, BoundGoal)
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
            file_area=self.area,
            progress=self.progress.of_part(share),
            is_for_looks=options.is_for_looks(picture),
            ignores_hidden_colour=picture.layout.has_alpha and may_ignore,
            is_patch=is_patch,
        )
        return TileTask(slices, box, overlap, settings)


def tiles_of(picture: Picture, tiling: Tiling | None) -> list[Tile]:
    return list(tiling.tiles()) if tiling else [Tile(0, picture.box, picture.box)]


def slab_name(first: int, depth: int) -> str:
    return f"frame {first}" if depth == 1 else f"frames {first} to {first + depth - 1}"


def tile_name(slab: str, tile: Tile, tiling: Tiling | None) -> str:
    return f"{slab}, tile {tile.number}" if tiling else slab


def palette_notes(picture: Picture) -> tuple[Layer, ...]:
    return () if picture.palette is None else (palette_note(picture.palette),)


def notes_of_lone_picture(options: Options, picture: Picture) -> tuple[Layer, ...]:
    """Return the notes of a file that is one picture, whose own metadata is laid over the file's."""
    metadata = options.notes or picture.metadata
    if options.notes and picture.metadata:
        limits = Limits(metadata=math.inf)
        of_file, own = (unpack_metadata(notes[0].payload, limits) for notes in (options.notes, picture.metadata))
        metadata = metadata_notes(of_file | own)
    return *metadata, *palette_notes(picture)
