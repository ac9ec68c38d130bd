"""`verify`: every checksum in a file. No kernels here."""

from gwformat.container.anatomy import anatomy_of
from gwformat.container.metadata import unpack_metadata
from gwformat.container.nests import Mosaic, pieces_of
from gwformat.container.nodes import Header
from gwformat.container.stored import slices_of, stored_in
from gwformat.container.windows import Data
from gwformat.limits import Limits


def verify(data: Data, *, limits: Limits | None = None) -> None:
    """Check a .gw file's structure and checksums, in every frame, tile and overview, without decoding it.

    Only the structure is checked in a file that has no checksums. That is one picture of up to 1 KB, which is either
    lossy and made to a byte budget that small, or from before release 2.0.

    Raises:
        GWError: The file is truncated, damaged, foreign, or over a limit.
    """
    with stored_in(data, limits) as stored:
        pictures = stored.slabs()
        annotated = (slab for slab in pictures if "metadata" in dict(slab.outline.layers))
        for header in (stored.top, *(each for slab in annotated for each in slices_of(slab))):
            if (payload := dict(header.outline.layers).get("metadata")) is not None:
                unpack_metadata(payload, stored.limits)
        for picture in pictures:
            for level in (picture, *_overviews_of(picture)):
                for piece in pieces_of(level):
                    anatomy_of(piece.contents())


def _overviews_of(picture: Header) -> list[Header]:
    if picture.outline.kind != "tiles":
        return []
    mosaic = Mosaic(picture.outline)
    return list(map(mosaic.overview, range(mosaic.tiling.overviews)))
