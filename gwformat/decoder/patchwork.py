"""Join the partitions of tiles and patches, and turn a partition to a file's orientation."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gwformat.decoder.pieces import SeenPiece
from gwformat.image.boxes import Box
from gwformat.image.orientations import Orientation
from gwformat.image.partitions import Partition, Square

Points = NDArray[np.float64]


def patched(parts: Iterable[SeenPiece], box: Box) -> Partition:
    """Return the partition of a box, joined from the pieces that reach into it. Later pieces cover earlier ones."""
    labels, depth = np.zeros((2, *box.shape), np.int32)
    holes, pieces, count = None, list[Partition](), 0
    for tile, piece, seen in parts:
        part = piece.partition()
        if tile.box == box and not pieces and tile.number == 0:
            pieces.append(part)
        else:
            corner = np.array([tile.box.top - box.top, tile.box.left - box.left], float)
            pieces.append(moved(part, corner.__add__, count))
        shown = tile.box.within(box)
        there, here = shown.seen_from(box).slices, shown.seen_from(tile.box).slices
        is_seen = True if seen is None else seen[here]
        np.copyto(labels[there], part.labels[here] + count, "unsafe", is_seen)
        np.copyto(depth[there], part.depth[here], "unsafe", is_seen)
        if part.holes is not None:
            holes = np.zeros(box.shape, bool) if holes is None else holes
            np.copyto(holes[there], part.holes[here], where=is_seen)
        count += len(part.regions)
    return Partition(
        labels,
        depth,
        tuple(region for piece in pieces for region in piece.regions),
        tuple(cut for piece in pieces for cut in piece.cuts),
        tuple(contour for piece in pieces for contour in piece.contours),
        tuple(square for piece in pieces for square in piece.squares),
        holes,
    )


def turned(part: Partition, orientation: Orientation) -> Partition:
    if not any(orientation):
        return part
    return replace(
        moved(part, lambda points: orientation.shown_points(points, part.labels.shape), 0),
        labels=orientation.shown(part.labels).copy(),
        depth=orientation.shown(part.depth).copy(),
        holes=None if part.holes is None else orientation.shown(part.holes).copy(),
    )


def moved(part: Partition, move: Callable[[Points], Points], labels_before: int) -> Partition:
    """Return a partition with `move` applied to every point, and `labels_before` added to every label.

    The arrays `labels`, `depth` and `holes` are left as they are.
    """

    def moved_square(square: Square) -> Square:
        top, left = move(np.add([square.top, square.left], [[0.0], [square.size - 1.0]])).min(axis=0)
        return replace(square, top=int(top), left=int(left), paths=tuple(map(move, square.paths)))

    centres = move(np.array([region.centre for region in part.regions])).tolist()
    return replace(
        part,
        regions=tuple(
            replace(region, label=region.label + labels_before, centre=tuple(centre))
            for region, centre in zip(part.regions, centres, strict=True)
        ),
        cuts=tuple(
            replace(
                cut,
                paths=tuple(map(move, cut.paths)),
                labels=range(cut.labels.start + labels_before, cut.labels.stop + labels_before),
            )
            for cut in part.cuts
        ),
        contours=tuple(replace(contour, points=move(contour.points)) for contour in part.contours),
        squares=tuple(map(moved_square, part.squares)),
    )
