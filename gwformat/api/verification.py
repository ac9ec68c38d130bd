"""The function `verify` checks a file's structure and checksums. This module loads no kernels."""

from gwformat.container.anatomy import anatomy_of
from gwformat.container.metadata import unpack_metadata
from gwformat.container.nests import Mosaic, pieces_of
from gwformat.container.nodes import Header
from gwformat.container.previews import preview_in
from gwformat.container.stored import slices_of, stored_in
from gwformat.container.windows import Data
from gwformat.limits import Limits


def verify(data: Data, *, limits: Limits | None = None) -> None:
    """Check the structure and the checksums of a whole .gw file, without decoding its pixels.

    Every frame, tile and stored smaller copy is checked. The arguments mean the same as in `decode`.

    Some files of up to 1 KB that hold a single image have no checksums, so only their structure is checked. They are
    lossy files made with a `max_bytes` or `bpp` that allows at most 1 KB, and files from before release 2.0.

    Raises:
        GWError: The data is not a .gw file, or the file is truncated, damaged or over a limit.
    """
    with stored_in(data, limits) as stored:
        pictures = stored.slabs()
        if preview := preview_in(stored):
            preview.piece.contents()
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
