"""Build a whole SVG document from a picture's tiles and layers."""

import warnings
from functools import partial
from typing import Any, cast

import numpy as np

from gwformat.coding.geometry.painted import PaintedTree
from gwformat.container.anatomy import Anatomy
from gwformat.container.nodes import Header
from gwformat.decoder.composition import Composition, Group
from gwformat.decoder.mappings import Listed, Mapping
from gwformat.decoder.outliers import Holes
from gwformat.decoder.pieces import PieceReader
from gwformat.errors import GWError
from gwformat.image.boxes import Box
from gwformat.image.orientations import Orientation
from gwformat.image.pixels import to_levels
from gwformat.limits import Meter
from gwformat.methods import METHODS
from gwformat.svg.markup import Definitions, colour, element, numbers, rectangle, with_own_names
from gwformat.svg.regions import path_of, regions_drawn
from gwformat.svg.shading import Floats
from gwformat.svg.trees import TreeDrawing

_DRAWABLE_MODES = ("L", "LA", "RGB", "RGBA", "P", "PA")
# These layers belong to pixels and not to geometry, so SVG cannot show them.
_LAYERS_LEFT_OUT = ("residual", "edges", "atoms", "perceptual", "screen", "correction", "specials")
_WORK_PER_SVG_PIXEL = 10  # The meter is charged this much per pixel of each piece.
_WORK_PER_TRACED_PIXEL = 400  # The meter is charged this much more per pixel where outlines must be traced.
_WORK_PER_SVG_RUN = 2000  # The meter is charged this much per end of a run in the rows of a mask.
_WORK_PER_SVG_REGION = 700_000  # The meter is charged this much per region that is shaded.


def document_of(picture: Header, orientation: Orientation, meter: Meter, whole: Box, scale: int) -> str:
    """Return a document of the size of `whole`, in which the picture is drawn `scale` times as large."""
    definitions, tiles, left_out = Definitions(), [], set[str]()
    for tile, piece, seen in PieceReader(meter).parts(picture, picture.outline.box):
        _check(piece.anatomy)
        left_out.update(
            name
            for layers in (piece.anatomy.whole, *piece.anatomy.groups)
            for name in _LAYERS_LEFT_OUT
            if name in layers
        )
        box = tile.box.seen_from(tile.box)
        meter.spend(_WORK_PER_SVG_PIXEL * box.area)
        meter.spend(0 if seen is None else _WORK_PER_SVG_RUN * int(np.count_nonzero(np.diff(seen))))
        with np.errstate(all="ignore"):  # Only a damaged file overflows.
            drawn = element(
                "g",
                _piece(piece, box, definitions),
                clip_path=definitions.url(
                    "clipPath", element("path", d=rectangle(box) if seen is None else path_of(seen))
                ),
            )
        tiles.append(
            element("g", drawn, transform=f"translate({numbers(tile.box[:2])})") if any(tile.box[:2]) else drawn
        )
    if left_out:
        warnings.warn(
            f"SVG shows this file's geometry without its {' and '.join(sorted(left_out))}; "
            "encode with residual=False for a file that is all geometry",
            stacklevel=3,
        )
    height, width = orientation.shape(*whole.shape)
    matrix = orientation.matrix(whole.shape)[:2] * (scale, scale, 1)
    turn = f"matrix({numbers(matrix.T)})" if any(orientation) or scale > 1 else None
    content = [element("defs", definitions.elements()), element("g", tiles, transform=turn)]
    size = {"width": width, "height": height, "viewBox": (0, 0, width, height)}
    return with_own_names(element("svg", content, xmlns="http://www.w3.org/2000/svg", **size)) + "\n"


def _check(anatomy: Anatomy) -> None:
    """Raise `GWError` if a piece cannot be drawn as SVG."""
    cure = 'encode it with method="gw", "bsp" or "gpp"'
    for name in anatomy.methods:
        if not METHODS[name].is_geometric:
            raise GWError(f"cannot draw a {name} file as SVG, since it holds wavelets and no regions: {cure}")
    if not anatomy.groups:
        cure += ", or with preview=True"
        raise GWError(f"cannot draw this file as SVG, since it holds exact pixels and no geometry: {cure}")
    if anatomy.layout.mode not in _DRAWABLE_MODES:
        raise GWError(f"cannot draw mode {anatomy.layout.mode} as SVG: only {', '.join(_DRAWABLE_MODES)}")


def _piece(piece: Composition, box: Box, definitions: Definitions) -> list[str]:
    """Return the elements that draw one piece. Its alpha, if it has any, becomes a mask."""
    groups = [piece.group(number) for number in range(len(piece.anatomy.groups))]
    colours, *alpha = (
        [*_geometry(group, definitions), *_holes(group.mask, group), *_holes(piece.holes, group, channels)]
        for group, channels in zip(groups, piece.anatomy.layout.groups, strict=True)
    )
    return [element("g", colours, mask=definitions.mask(alpha[0], box))] if alpha else colours


def _geometry(group: Group, definitions: Definitions) -> list[str]:
    drawing, meter = group.drawing, group.canvas.meter
    if isinstance(drawing, PaintedTree):
        meter.spend(_WORK_PER_SVG_REGION * len(drawing.nodes) // 2)
        return TreeDrawing(drawing, partial(_levels, group.mapping), definitions).elements()
    meter.spend(_WORK_PER_TRACED_PIXEL * group.canvas.height * group.canvas.width)
    partition = drawing.partition()
    meter.spend(_WORK_PER_SVG_REGION * len(partition.regions))
    return regions_drawn(partition, to_levels(cast(Any, drawing).shading.planes, True), definitions)


def _levels(mapping: Mapping, planes: Floats) -> Floats:
    """Return the levels that display planes of shape (plane, point), as (point, channel).

    Under a table of values, all the points get the one value of their mean. Other levels are not clipped, so that they
    stay linear in x and y.
    """
    if isinstance(mapping, Listed):
        return mapping.shown(mapping.values(planes.mean(axis=1, keepdims=True))).repeat(planes.shape[1], axis=0)
    return to_levels(planes, True, clips=False)


def _holes(holes: Holes | None, group: Group, channels: slice = slice(None)) -> list[str]:
    if not (holes and holes.where.any()):
        return []
    group.canvas.meter.spend(_WORK_PER_SVG_RUN * int(np.count_nonzero(np.diff(holes.where))))
    value, mapping = holes.value[None, channels], group.mapping
    levels = mapping.shown(value) if isinstance(mapping, Listed) else mapping.levels(value)
    return [element("path", d=path_of(holes.where), fill=colour(levels))]
