"""The function `to_svg` draws a file's geometry as paths and gradients."""

import warnings

from gwformat.container.previews import geometry_kind, has_preview, preview_in
from gwformat.container.stored import stored_in
from gwformat.container.windows import Data
from gwformat.limits import Limits


def to_svg(data: Data, *, frame: int = 0, limits: Limits | None = None) -> str:
    """Return the text of an SVG document that draws the geometry of one frame of a .gw file.

    The file must store regions, as it does if it was saved with the method "gw", "bsp" or "gpp", or have a preview.
    Detail that is stored as pixels is left out, with a warning; save with `residual=False` to avoid that. Values that
    are not 8-bit are scaled so that the least is black and the greatest is white. The arguments mean the same as in
    `decode`.

    Raises:
        GWError: The file is damaged, or it has no regions to draw.
    """
    with stored_in(data, limits) as stored:
        picture = stored.picture(frame)
        stored.limits.check("pixels", picture.outline.box.area)

        # This import loads the codec, so it waits until the header has been checked.
        from gwformat.svg.document import document_of

        if geometry_kind(picture, is_previewed=has_preview(stored, frame)) == "preview" and (
            found := preview_in(stored)
        ):
            warnings.warn(
                "SVG shows only this file's preview; encode with residual=False for all geometry", stacklevel=2
            )
            return document_of(found.piece, stored.orientation, stored.meter, picture.outline.box, found.reduction)
        return document_of(picture, stored.orientation, stored.meter, picture.outline.box, 1)
