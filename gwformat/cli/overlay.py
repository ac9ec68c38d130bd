"""A partition drawn over its picture."""

from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw

import gwformat
from gwformat.cli.formats.colours import as_mode, in_eight_bits
from gwformat.cli.formats.document import Page

_OVERSAMPLING, _MOST_OVERSAMPLED = 3, 1 << 23  # Pillow draws lines without anti-aliasing
_CUT_COLOUR, _CONTOUR_COLOUR, _SQUARE_COLOUR = (255, 225, 25), (255, 50, 130), (0, 225, 225)


def with_partition(page: Page, partition: gwformat.Partition) -> Page:
    """As 8-bit RGB. The picture may be at another size than the partition."""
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
