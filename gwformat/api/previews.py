"""The function `preview` takes the preview out of a file, or out of the start of one. This module loads no kernels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gwformat.container.metadata import metadata_notes, unpack_metadata
from gwformat.container.nodes import pack
from gwformat.container.previews import preview_in
from gwformat.container.stored import stored_in
from gwformat.container.windows import Data
from gwformat.errors import GWError
from gwformat.limits import Limits


def preview(data: Data, *, limits: Limits | None = None) -> bytes:
    """Return a file's preview as a small .gw file of its own, such as a web page can use as a placeholder.

    The preview is all geometry, and may have fewer pixels than the image: decode it with `size` to get any other. Of
    the metadata, it keeps only an EXIF orientation.

    Args:
        data: The file, as in `decode`. Its first `Info.preview_bytes` bytes are enough.
        limits: The `Limits` on memory and work to apply in place of the defaults.

    Raises:
        GWError: The file has no preview, ends before the preview does, or is damaged.
    """
    with stored_in(data, limits, may_be_truncated=True) as stored:
        if not (found := preview_in(stored)):
            raise GWError("this .gw file has no preview: to give it one, save it with preview=True")
        contents, top = found.piece.contents(), stored.top.outline
        payload = dict(top.layers).get("metadata")
        notes = metadata_notes(_orientation_in(unpack_metadata(payload, stored.limits)) if payload else None)
        layers = (*notes, *(layer for layer in contents.layers if layer.name != "metadata"))
        return pack(replace(contents, orientation=top.orientation, layers=layers))


def _orientation_in(metadata: Mapping[str, Any]) -> dict[str, bytes] | None:
    """Return metadata that holds only the picture's EXIF orientation, or None if the picture is upright."""
    from PIL import ExifTags, Image

    from gwformat.api.pillow_frames import exif_in

    orientation = exif_in(metadata).get(ExifTags.Base.Orientation)
    (own := Image.Exif())[ExifTags.Base.Orientation] = orientation
    return {"exif": own.tobytes()} if orientation in range(2, 9) else None
