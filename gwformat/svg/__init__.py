"""`to_svg`: a file's geometry as paths and gradients."""

from gwformat.container.stored import stored_in
from gwformat.container.windows import Data
from gwformat.limits import Limits


def to_svg(data: Data, *, frame: int = 0, limits: Limits | None = None) -> str:
    """Draw a `gw`, `bsp` or `gpp` file as SVG. The arguments are as in `decode`.

    Samples that are not 8-bit are shown from their least value, as black, to their greatest.
    A layer that belongs to pixels, such as a residual, is left out with a warning.

    Raises:
        GWError: The file is damaged, or it has no regions to draw.
    """
    with stored_in(data, limits) as stored:
        picture = stored.picture(frame)
        stored.limits.check("pixels", picture.outline.box.area)

        from gwformat.svg.document import document_of  # loads the codec

        return document_of(picture, stored.orientation, stored.meter)
