"""These gates decide how a file is cut up: into slabs of slices, into tiles, and with which overviews."""

import itertools
import math
from collections.abc import Iterator

from gwformat.container.anatomy import MAX_PIECE_BYTES, fits_one_piece
from gwformat.container.nests import Tiling
from gwformat.encoder.analysis import Analysis, Texture
from gwformat.encoder.goals import BoundGoal, Goal, QualityGoal, SizeGoal
from gwformat.encoder.intake import Picture
from gwformat.encoder.options import Options
from gwformat.encoder.tiling.grid import even_tiling, given_tiling, overviews_of
from gwformat.image.boxes import Box

_LARGEST_UNTILED = 1 << 21  # A picture of 1920 x 1080 pixels is just under this area.
_TILE_SIDE = 640  # A larger tile compresses better, but each thread needs about 200 bytes per pixel of its tile.
_LEAST_BYTES_PER_TILE = 1500  # With a smaller budget per tile, what each must say again would count.
_OVERLAP = 6  # Lossy tiles overlap by so many pixels. More hides seams better, and codes more pixels twice.

_LEAST_WITH_OVERVIEWS = 48_000_000  # A picture of fewer pixels decodes quickly enough to save their bytes.
_SMALL_OVERVIEW = 1024  # No overview is needed that is coarser than one with sides of this length.
_OVERVIEW_QUALITY = 65  # An overview is only looked at, so a higher quality would waste the file's bytes.
_OVERVIEW_SHARE = 1.5  # A pixel of an overview gets so many times the budget of a pixel of the picture.

# A deeper slab compresses better, but a reader waits longer for its last slice.
MOST_STILL_DEPTH = 64  # This is for animations, whose first frame may cost more than all the others.
_MOST_FLAT_DEPTH = 32
_MOST_BUSY_DEPTH = 16
_QUICK_DEEPENING = 2  # Busy slabs are so many times deeper if they are sure to be coded by `wavefront`.
_LEAST_DEPTH = 4
_UNMATCHED_SAMPLES_PER_SLAB = 1 << 20  # So many decode in about a quarter of a second.
_FLAT_PIXEL_COST = 0.01  # A matched pixel takes this share of the time of an unmatched sample.
_LEAST_PIXELS_PER_SLAB = 1 << 14  # With fewer, headers and learning would take most of the bytes.
_MOST_TINY_DEPTH = 1024
_MOST_BYTES_IN_HAND = 1 << 27  # Each thread holds at most so many bytes of a slab that is not tiled.
_GLANCE_SIDE = 512  # A run of pictures is judged by a square of this side in its middle.


def is_lossy(picture: Picture, options: Options) -> bool:
    """Return whether a picture goes to the lossy coders, and is not coded sample by sample."""
    return not isinstance(options.goal.for_layout(picture.layout), BoundGoal)


def tiling_for(picture: Picture, options: Options, total_area: int) -> Tiling | None:
    """Return the tiles of a picture, or None if it is one piece. The goal is for `total_area` pixels in all."""
    overlap = _OVERLAP if is_lossy(picture, options) and not picture.layout.is_discrete else 0
    if options.tile_size is not None:
        return given_tiling(picture, options.tile_size, overlap)
    area, goal = picture.box.area, options.goal
    budget = goal.most_bytes * area / total_area if isinstance(goal, SizeGoal) else math.inf
    wanted = max(_TILE_SIDE**2, area * _LEAST_BYTES_PER_TILE / max(budget, 1))
    if area <= max(_LARGEST_UNTILED, 2 * wanted) and fits_one_piece(*picture.box.shape, picture.layout):
        return None
    return even_tiling(picture, wanted, overlap)


def has_overviews(picture: Picture) -> bool:
    return picture.box.area >= _LEAST_WITH_OVERVIEWS


def overviews_for(picture: Picture, goal: Goal, total_area: int) -> Iterator[tuple[Picture, Goal]]:
    """Yield each overview that a picture is to have, with the goal to encode it to."""
    for overview in overviews_of(picture) if has_overviews(picture) else ():
        if isinstance(goal, BoundGoal):  # A quality would flatten a mask, or a field that has outliers.
            yield overview, goal
        elif isinstance(goal, SizeGoal):
            yield overview, SizeGoal(int(_OVERVIEW_SHARE * goal.most_bytes * overview.box.area // total_area))
        else:
            yield overview, QualityGoal(min(goal.quality if isinstance(goal, QualityGoal) else 100, _OVERVIEW_QUALITY))
        if max(overview.box.shape) <= _SMALL_OVERVIEW:
            return


def runs_alike(pictures: list[Picture]) -> Iterator[list[Picture]]:
    """Yield the runs of neighbouring pictures that may share a slab."""

    def likeness(picture: Picture) -> tuple[object, ...]:
        arrays = (picture.palette, picture.nodata)
        return picture.box, picture.layout, *(None if each is None else (each.shape, each.tobytes()) for each in arrays)

    return (list(run) for _, run in itertools.groupby(pictures, likeness))


def analysis_of_run(run: list[Picture]) -> Analysis:
    whole, z = run[0].box, len(run) // 2
    left, top = (max(side - _GLANCE_SIDE, 0) // 2 for side in whole[2:])
    box = Box(left, top, left + _GLANCE_SIDE, top + _GLANCE_SIDE).within(whole)
    return Analysis(run[z].samples(box), before=run[z - 1].samples(box) if z else None)


def most_depth(picture: Picture) -> int:
    """Return the most slices that the format allows in a slab, all of which a reader may have to hold."""
    return max(MAX_PIECE_BYTES // (picture.box.area * picture.layout.pixel_bytes), 1)


def exact_slabs(run: list[Picture], options: Options, is_animation: bool, is_tiled: bool) -> list[list[Picture]]:
    """Split a run into slabs of even depth, for coding sample by sample."""
    first, depth = run[0], _LEAST_DEPTH
    area, size = first.box.area, first.box.area * first.layout.pixel_bytes
    if len(run) > _LEAST_DEPTH:
        analysis, most_flat = analysis_of_run(run), MOST_STILL_DEPTH if is_animation else _MOST_FLAT_DEPTH
        most = most_flat if analysis.texture <= Texture.MOSTLY_FLAT else _MOST_BUSY_DEPTH
        work = area * (_FLAT_PIXEL_COST + analysis.unmatched_share * first.layout.channels)
        by_time = min(int(_UNMATCHED_SAMPLES_PER_SLAB / work), most)
        if analysis.texture > Texture.MOSTLY_FLAT and options.preset.exact_search != "all":
            by_time *= _QUICK_DEEPENING
        depth = max(by_time, _LEAST_DEPTH, min(_LEAST_PIXELS_PER_SLAB // area, _MOST_TINY_DEPTH))
    depth = min(depth, most_depth(first), depth if is_tiled else max(_MOST_BYTES_IN_HAND // size, 1))
    count = -(-len(run) // depth)
    return [run[len(run) * number // count : len(run) * (number + 1) // count] for number in range(count)]
