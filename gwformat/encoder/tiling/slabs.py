"""How many slices go in a slab. A deeper one compresses better, and a reader waits longer for its last slice."""

import itertools
from collections.abc import Iterator

from gwformat.container.anatomy import MAX_PIECE_BYTES
from gwformat.encoder.analysis import novel_share
from gwformat.encoder.intake import Picture
from gwformat.image.boxes import Box

MOST_STILL_DEPTH = 64  # of an animation, whose first frame may cost more than all its others
_MOST_FLAT_DEPTH, _MOST_BUSY_DEPTH, _LEAST_DEPTH = 32, 16, 4
_BUSY_SHARE = 0.25  # of novel pixels
_NOVEL_SAMPLES_A_SLAB = 1 << 20  # which decode in about a quarter of a second
_FLAT_PIXEL_COST = 0.01  # in novel samples
_LEAST_PIXELS_A_SLAB, _MOST_TINY_DEPTH = 1 << 14, 1024  # with fewer, headers and learning would be most of it
_MOST_BYTES_IN_HAND = 1 << 27  # of a slab that is not tiled, for each thread
_GLANCE_SIDE = 512


def runs_alike(pictures: list[Picture]) -> Iterator[list[Picture]]:
    """Neighbours that may share a slab."""

    def likeness(picture: Picture) -> tuple[object, ...]:
        arrays = (picture.palette, picture.nodata)
        return picture.box, picture.layout, *(None if each is None else (each.shape, each.tobytes()) for each in arrays)

    return (list(run) for _, run in itertools.groupby(pictures, likeness))


def most_depth(picture: Picture) -> int:
    """A reader keeps the slices of the slab that it is in."""
    return max(MAX_PIECE_BYTES // (picture.box.area * picture.layout.pixel_bytes), 1)


def novelty(run: list[Picture]) -> float:
    """As `novel_share`, from a glance at the middle of a run."""
    whole, z = run[0].box, len(run) // 2
    left, top = (max(side - _GLANCE_SIDE, 0) // 2 for side in whole[2:])
    box = Box(left, top, left + _GLANCE_SIDE, top + _GLANCE_SIDE).within(whole)
    return novel_share(run[z].samples(box), run[z - 1].samples(box) if z else None)


def exact_slabs(run: list[Picture], is_animation: bool, is_tiled: bool) -> list[list[Picture]]:
    """Of even depth, for coding sample by sample."""
    first, novel = run[0], novelty(run) if len(run) > _LEAST_DEPTH else 1.0
    area, size = first.box.area, first.box.area * first.layout.pixel_bytes
    most = _MOST_BUSY_DEPTH if novel > _BUSY_SHARE else MOST_STILL_DEPTH if is_animation else _MOST_FLAT_DEPTH
    by_time = int(_NOVEL_SAMPLES_A_SLAB / (area * (_FLAT_PIXEL_COST + novel * first.layout.channels)))
    depth = max(min(by_time, most), _LEAST_DEPTH, min(_LEAST_PIXELS_A_SLAB // area, _MOST_TINY_DEPTH))
    depth = min(depth, most_depth(first), depth if is_tiled else max(_MOST_BYTES_IN_HAND // size, 1))
    count = -(-len(run) // depth)
    return [run[len(run) * number // count : len(run) * (number + 1) // count] for number in range(count)]
