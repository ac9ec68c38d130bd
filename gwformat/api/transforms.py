"""The function `transform` edits a file's orientation and metadata in its header. This module loads no kernels."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

from gwformat.arguments import one_of, real_number
from gwformat.container.metadata import metadata_notes
from gwformat.container.nodes import pack
from gwformat.container.stored import stored_in
from gwformat.container.windows import Data
from gwformat.image.orientations import Orientation
from gwformat.limits import Limits

_QUARTER_TURN = Orientation(transposes=True, flips_rows=True)
_FLIPS = {"horizontal": Orientation(flips_columns=True), "vertical": Orientation(flips_rows=True)}


def transform(
    data: Data,
    *,
    rotate: int = 0,
    flip: str | None = None,
    metadata: Mapping[str, Any] | None = None,
    limits: Limits | None = None,
) -> bytes:
    """Rotate or flip a .gw file, or replace its metadata, and return the bytes of the new file.

    Only the header changes. The pixels are not compressed again, so nothing is lost.

    Args:
        data: The file, as bytes, a path or a binary file object.
        rotate: The angle in degrees counter-clockwise, which must be a multiple of 90.
        flip: "horizontal" swaps left and right, and "vertical" swaps top and bottom. The flip follows the rotation.
        metadata: A dictionary that replaces the file's metadata. Metadata that belongs to a single frame is kept.
        limits: The `Limits` on memory and work to apply in place of the defaults.
    """
    quarters, rest = divmod(real_number("rotate", rotate, -3600, 3600), 90)
    if rest:
        raise ValueError(f"rotate must be a multiple of 90, not {rotate!r}; for any other angle, decode with affine=")
    steps = [_QUARTER_TURN] * (int(quarters) % 4) + ([] if flip is None else [_FLIPS[one_of("flip", flip, _FLIPS)]])
    with stored_in(data, limits) as stored:
        contents = replace(stored.top.contents(), orientation=reduce(Orientation.then, steps, stored.orientation).code)
        if metadata is not None:
            others = (layer for layer in contents.layers if layer.name != "metadata")
            contents = replace(contents, layers=(*metadata_notes(metadata), *others))
        return pack(contents)
