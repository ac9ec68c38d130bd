"""This check finds out whether a file that was allowed to lose something did so, for its header to say."""

from collections.abc import Callable, Sequence

from gwformat.container.nests import tiles_in
from gwformat.container.stored import Stored
from gwformat.container.windows import Window
from gwformat.decoder.pieces import PieceReader
from gwformat.encoder.intake import Picture
from gwformat.limits import UNMETERED


def decodes_exactly(file: Window, pictures: Sequence[Picture], pulse: Callable[[], object]) -> bool:
    """Return whether a file gives back every bit of the pictures. It stops at the first slice that differs."""
    first = 0
    for slab in Stored(file, UNMETERED.limits).slabs():
        slices = pictures[first : first + slab.outline.depth]
        for tile, node in tiles_in(slab, slab.outline.box):
            for picture, decoded in zip(slices, PieceReader(UNMETERED).all_slices(node), strict=True):
                pulse()
                if decoded.tobytes() != picture.original_samples(tile.box).tobytes():
                    return False
        first += len(slices)
    return True
