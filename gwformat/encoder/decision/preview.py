"""These gates decide whether a file starts with a preview, and how many bytes and pixels that has."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gwformat.container.anatomy import MAX_PIECE_SIDE
from gwformat.container.nodes import read_file_header, with_fields
from gwformat.container.previews import geometry_kind, pack_preview
from gwformat.container.windows import Window
from gwformat.encoder.analysis import Texture
from gwformat.encoder.decision.structure import analysis_of_run
from gwformat.encoder.goals import EXACT, QualityGoal, SizeGoal
from gwformat.encoder.intake import Picture, PictureStack
from gwformat.encoder.options import MODES_TO_LOOK_AT, Options
from gwformat.encoder.presets import preset_of_previews
from gwformat.encoder.tiling.grid import reduced
from gwformat.errors import GWError, OverBudgetError

# A preview takes this share of the file, between these sizes in bytes. More looks better, and takes longer to write.
_PREVIEW_SHARE = 0.006
_PREVIEW_SIZES = 300, 4000
_PREVIEW_SLACK = 0.4  # It may fall short of that size by this share, since landing nearer would take further rounds.
_MOST_SHARE_OF_A_BUDGET = 0.5
_BYTES_AROUND_A_PREVIEW = 16  # Its kind, its length, its reduction and any checksums take at most so many bytes.
# A file of fewer bytes or pixels is tiny: it arrives at once, and a preview would be a large part of its size or time.
_LEAST_PREVIEWED_BYTES = 5000
_LEAST_PREVIEWED_AREA = 128 * 128
# The picture is reduced to about so many pixels for each byte, between these areas. More gains little, and is slower.
_PIXELS_PER_PREVIEW_BYTE = 36
_PREVIEW_AREAS = 24_000, 1 << 20

EncodeStack = Callable[[PictureStack, Options], Window]


def with_preview(
    stack: PictureStack, options: Options, encode: Callable[[Options], Window], encode_preview: EncodeStack
) -> Window:
    """Return the file of a stack, with a preview of its first picture if one is asked for or is worth having."""
    asked, goal, picture = options.preview, options.goal, stack.pictures[0]
    if asked and isinstance(goal, SizeGoal):
        size = min(_size_for(goal.most_bytes), _MOST_SHARE_OF_A_BUDGET * goal.most_bytes) if asked is True else asked
        preview = _preview_of(picture, int(size), options, encode_preview)
        if (rest := goal.most_bytes - len(preview) - _BYTES_AROUND_A_PREVIEW) <= 0:
            raise GWError(f"a preview of {len(preview)} bytes leaves no room in a file of {goal.most_bytes}")
        return with_fields(encode(replace(options, goal=SizeGoal(rest))), preview=preview)
    file = encode(options)
    if not (_is_worth_a_preview(stack, options, file) if asked is None else asked):
        return file
    size = _size_for(len(file)) if asked is None or asked is True else asked
    return with_fields(file, preview=_preview_of(picture, size, options, encode_preview))


def _size_for(file_size: int) -> int:
    least, most = _PREVIEW_SIZES
    return int(min(max(_PREVIEW_SHARE * file_size, least), most))


def _is_worth_a_preview(stack: PictureStack, options: Options, file: Window) -> bool:
    picture, layout = stack.pictures[0], stack.pictures[0].layout
    is_picture = layout.dtype == np.uint8 and layout.mode in MODES_TO_LOOK_AT and not layout.is_discrete
    is_plain = (options.goal == EXACT or isinstance(options.goal, QualityGoal)) and options.method == "auto"
    if stack.kind or picture.nodata is not None or not (is_picture and is_plain and options.preset.has_preview):
        return False
    top = read_file_header(file)
    if len(top.body) < _LEAST_PREVIEWED_BYTES or picture.box.area <= _LEAST_PREVIEWED_AREA:
        return False
    if geometry_kind(top, is_previewed=True) != "preview":
        return False
    analysis = analysis_of_run([picture])
    return not (analysis.texture <= Texture.MOSTLY_FLAT and analysis.has_hard_edges)


def _preview_of(picture: Picture, size: int, options: Options, encode: EncodeStack) -> bytes:
    least, most = _PREVIEW_AREAS
    reduction = max(round(math.sqrt(picture.box.area / min(max(_PIXELS_PER_PREVIEW_BYTE * size, least), most))), 1)
    reduction = max(reduction, -(-max(picture.box.shape) // MAX_PIECE_SIDE))
    small = reduced(picture, reduction)
    method = "bsp" if small.layout.is_discrete or analysis_of_run([small]).is_drawn else "gw"
    own = replace(
        options,
        goal=SizeGoal(size - len(pack_preview(b"", reduction)), _PREVIEW_SLACK),
        is_tiny_budget=True,
        tune="psnr",
        method=method,
        preset=preset_of_previews(),
        residual=False,
        notes=(),
        tile_size=0,
    )
    try:
        file = encode(PictureStack([small], None, ()), own)
    except OverBudgetError as error:
        raise OverBudgetError(f"a preview of this picture needs more than {size} bytes") from error
    return pack_preview(file[:], reduction)
