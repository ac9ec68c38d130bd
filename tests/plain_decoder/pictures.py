"""Section 2: the pixels of nests, and orientation."""

from collections import namedtuple
from functools import partial, reduce

import numpy as np

from .container import Reader
from .conventions import ceil_div, f64
from .samples import decode_piece, made_a_sample

Decoded = namedtuple("Decoded", "frames overviews")


def decode_file(outermost):
    pictures = outermost.nodes if outermost.index in ("frames", "volume") else [outermost]
    overviews = [node for picture in pictures if picture.index for node in picture.nodes[tile_count(picture) :]]
    with np.errstate(all="ignore"):  # A float that overflows must do no harm.
        return Decoded(
            [as_array(node, outermost.orientation) for node in pictures],
            [as_array(node, outermost.orientation) for node in overviews],
        )


def as_array(picture, orientation):
    samples = decode_tiles(picture) if picture.index else decode_piece(picture)
    if orientation & 4:
        samples = samples.swapaxes(0, 1)
    if orientation & 2:
        samples = samples[::-1]
    if orientation & 1:
        samples = samples[:, ::-1]
    layout = picture.layout
    if not layout.has_axis:
        samples = samples[:, :, 0]
    return samples.astype(layout.dtype.newbyteorder(">" if layout.big_endian else "<"), order="C")


def tile_count(nest):
    return len(nest.nodes) - nest.fields[3]


def decode_tiles(nest):
    _, across, overlap, _ = nest.fields
    tiles = [decode_piece(node) for node in nest.nodes[: tile_count(nest)]]
    first, nodata = nest.nodes[0], None
    if "nodata" in first.kinds:
        nodata = Reader(first.payload("nodata")).samples(nest.layout.dtype, nest.layout.channels)
    join = partial(join_below, overlap=overlap, layout=nest.layout, nodata=nodata)

    columns = ceil_div(nest.width, across)
    transposed = [tile.swapaxes(0, 1) for tile in tiles]
    rows = [reduce(join, transposed[n : n + columns]).swapaxes(0, 1) for n in range(0, len(tiles), columns)]
    return reduce(join, rows)


def join_below(earlier, later, overlap, layout, nodata):
    start = len(earlier) - overlap
    joined = np.concatenate([earlier[:start], later])
    for j in range(overlap):
        joined[start + j] = mix(earlier[start + j], later[j], (j + 1) / (overlap + 1), layout, nodata)
    return joined


def mix(earlier, later, s, layout, nodata):
    unmixed = earlier if s < 0.5 else later
    if layout.discrete:
        return unmixed
    mixed = made_a_sample(earlier.astype(f64) * (1 - s) + later.astype(f64) * s, layout.dtype)
    mixed = np.clip(mixed, np.minimum(earlier, later), np.maximum(earlier, later))
    if layout.has_alpha:
        mixed[:, -1] = unmixed[:, -1]
    if nodata is not None:
        mixed = np.where(mixed[:, :1] == nodata[0], unmixed, mixed)
    return mixed
