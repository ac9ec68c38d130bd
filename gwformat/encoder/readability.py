"""The encoder warns when a new file asks for more than a reader allows by default."""

import warnings
from collections.abc import Callable

from gwformat.container.nests import tiles_in
from gwformat.container.stored import Stored
from gwformat.container.windows import Window
from gwformat.decoder.pieces import PieceReader
from gwformat.decoder.views import work_of_slices
from gwformat.encoder.intake import PictureStack
from gwformat.errors import GWError
from gwformat.limits import DEFAULT_LIMITS, WORK_PER_RESULT_BYTE, Meter

_MOST_WORK_PER_SAMPLE = 2000  # No file that the encoder writes takes more work per sample to read.


def warn_if_refused(file: Window, stack: PictureStack, pulse: Callable[[], object]) -> None:
    limits, pictures = DEFAULT_LIMITS, stack.pictures
    samples = sum(picture.box.area * picture.layout.channels for picture in pictures)
    try:
        limits.check("frames", len(pictures))
        limits.check("pixels", stack.area)
        # Only a large picture in very few bytes comes near the cap on work, so the others are not read back.
        if _MOST_WORK_PER_SAMPLE * samples > Meter(limits, len(file)).left:
            stored = Stored(file, limits)
            stored.meter.spend(
                WORK_PER_RESULT_BYTE * sum(picture.box.area * picture.layout.pixel_bytes for picture in pictures)
            )
            for slab in stored.slabs():
                tiles = list(tiles_in(slab, slab.outline.box))
                stored.meter.spend(work_of_slices(slab, [tile for tile, _ in tiles], is_warped=False))
                for _, header in tiles:
                    for _ in PieceReader(stored.meter).all_slices(header):
                        pulse()
    except GWError as refusal:
        warnings.warn(
            f"with the default limits, a reader will refuse to decode all of it at once: {refusal}", stacklevel=5
        )
