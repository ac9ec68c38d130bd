"""This module draws a file's partition over its picture, for `gw decode --partition`."""

from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw

import gwformat
from gwformat.cli.formats.colours import as_mode, in_eight_bits
from gwformat.cli.formats.document import Page

# Pillow draws jagged lines, so they are drawn this many times larger and then shrunk. More is smoother, but slower.
_OVERSAMPLING = 3
# A picture of this many pixels or more gets jagged lines, to save memory.
_MOST_OVERSAMPLED = 1 << 23
_CUT_COLOUR, _CONTOUR_COLOUR, _SQUARE_COLOUR = (255, 225, 25), (255, 50, 130), (0, 225, 225)


def with_partition(page: Page, partition: gwformat.Partition) -> Page:
    """Return a page as 8-bit RGB, with the partition drawn on it. The partition is scaled to the page's size."""
    page = as_mode(in_eight_bits(page), "RGB")
    picture = Image.fromarray(page.pixels)
    times = _OVERSAMPLING if picture.width * picture.height < _MOST_OVERSAMPLED else 1
    scale = times * np.divide(picture.size, partition.labels.shape[::-1])
    corners = np.array([(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)])
    strokes = {
        _SQUARE_COLOUR: [corners * square.size + (square.top - 0.5, square.left - 0.5) for square in partition.squares],
        _CUT_COLOUR: [path for part in (partition.cuts, partition.squares) for each in part for path in each.paths],
        _CONTOUR_COLOUR: [contour.points for contour in partition.contours],
    }
    for colour, paths in strokes.items():
        pen = ImageDraw.Draw(ink := Image.new("L", (times * picture.width, times * picture.height)))
        for path in paths:
            pen.line(((path[:, ::-1] + 0.5) * scale - 0.5).ravel().tolist(), fill=230, width=max(times - 1, 1))
        picture.paste(colour, mask=ink.reduce(times))
    return replace(page, pixels=np.asarray(picture), nodata=None)
