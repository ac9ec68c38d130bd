"""Stacks of under 1 KB that ask for as much work as they can. No encoder would write them."""

from dataclasses import replace

import numpy as np

from gwformat.container.nests import pack_index, pack_places
from gwformat.container.nodes import Layer, pack, pack_node
from gwformat.container.windows import Window
from gwformat.layers.keys import Keying
from gwformat.layers.mask.search import ExactMask
from gwformat.layers.slab.encoder import SlabWriter
from gwformat.layers.slab.search import SlabSurvey
from tests.files import contents_of

MOST_FRAMES = 1 << 18


def nest_of(parts, kind, fields, places=None, size=None):
    nodes, (height, width) = list(map(pack_node, parts)), size or (parts[0].height, parts[0].width)
    notes = *([pack_places(places)] if places else []), Layer(kind, pack_index(fields, list(map(len, nodes))))
    return replace(parts[0], height=height, width=width, layers=notes, parts=Window.on(b"".join(nodes)))


def volume_of(slab, depth, count=1):
    return pack(nest_of([slab] * count, "volume", [depth * count], [[depth - 1]] * count))


def in_a_row(tile, count):
    return nest_of([tile] * count, "tiles", [tile.height, tile.width, 0, 0], size=(tile.height, count * tile.width))


def slab_of(name, samples):
    piece = contents_of(samples.shape[1:], dtype=samples.dtype)
    return replace(
        piece, layers=(Layer(name, SlabWriter(SlabSurvey(samples), Keying(piece.layout)).write(name).payload),)
    )


def repeats(name, depth, side, channels=1, dtype=np.uint8):
    return slab_of(name, np.zeros((depth, side, side, channels), dtype))


def blinks(name, depth, side):
    """Each slice is coded, though it is the same as the last."""
    samples = np.zeros((depth, side, side, 1), np.uint8)
    survey = SlabSurvey(samples)
    survey.repeats = np.zeros(depth, np.int64)
    piece = contents_of(samples.shape[1:])
    return replace(piece, layers=(Layer(name, SlabWriter(survey, Keying(piece.layout)).write(name).payload),))


def patched(backdrop, patch=None, slices=(), step=0):
    places = [(0, 0, 0), *((z, step * number, 0) for number, z in enumerate(slices))]
    return nest_of([backdrop, *[patch] * len(slices)], "patches", [len(places)], places)


def with_seams(pitch):
    """Nine still tiles, which overlap as far as they may."""
    sides = pitch, 2 * pitch - 1, 2 * pitch - 1
    tiles = [patched(contents_of((height, width), ("gw", b""))) for height in sides for width in sides]
    return nest_of(tiles, "tiles", [pitch, pitch, pitch - 1, 0], size=(3 * pitch, 3 * pitch))


def costly_stacks():
    """By name, each as a function that makes its file."""
    dot, sheet = contents_of((1, 1), ("gw", b"")), contents_of((2048, 4096), ("gw", b""))

    def restoring(side):
        return contents_of((side, side), ("kept", ExactMask(np.zeros((side, side), bool)).whole.payload))

    return {
        "still dot": lambda: volume_of(patched(dot), MOST_FRAMES),
        "still tiles": lambda: volume_of(in_a_row(patched(dot), 30), MOST_FRAMES),
        "fewer still tiles": lambda: volume_of(in_a_row(patched(dot), 30), 800),
        "wide seams": lambda: volume_of(with_seams(100), 5000),
        "dots in a row": lambda: volume_of(patched(contents_of((1, 60), ("gw", b"")), dot, [0] * 60, 1), 5000),
        "restored dots": lambda: volume_of(patched(dot, restoring(1), [0] * 50), 5000),
        "dots on a sheet": lambda: volume_of(patched(sheet, dot, [*range(32)] + [31] * 32), 32),
        "restored sheets": lambda: volume_of(
            patched(contents_of((1024, 1024), ("gw", b"")), restoring(1024), range(40)), 256
        ),
        "repeated tiles": lambda: volume_of(in_a_row(repeats("labels", 2000, 1), 15), 2000),
        "repeated slabs": lambda: volume_of(repeats("labels", 8000, 1), 8000, 12),
        "repeated sheets": lambda: volume_of(repeats("screen", 256, 1024), 256, 4),
        "repeated floats": lambda: volume_of(repeats("screen", 128, 1024, 1, np.float16), 128, 4),
        "many channels": lambda: volume_of(repeats("predicted", 200, 1, 4096, np.float64), 200, 25),
        "long rows": lambda: volume_of(slab_of("screen", np.zeros((1000, 1, 1 << 16, 1), np.uint8)), 1000, 5),
        "coded dots": lambda: volume_of(blinks("labels", 2000, 1), 2000, 30),
        "coded labels": lambda: volume_of(blinks("labels", 32, 2048), 32, 8),
        "coded screens": lambda: volume_of(blinks("screen", 32, 2048), 32, 8),
        "coded predictions": lambda: volume_of(blinks("predicted", 2, 256), 2, 8),
        "coded wavefronts": lambda: volume_of(blinks("wavefront", 16, 1024), 16, 8),
        "wavefronts of one lane": lambda: volume_of(
            slab_of("wavefront", np.zeros((1, 1 << 16, 1, 1), np.uint8)), 1, 30
        ),
        "wavefronts of dots": lambda: volume_of(repeats("wavefront", 2, 1, 4096), 2, 25),
    }
