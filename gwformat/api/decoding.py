"""The functions `decode`, `partition` and `bit_map` read a file's pixels, its geometry and its use of bits."""

import itertools
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gwformat.api.description import are_alike
from gwformat.arguments import flag, whole_number, whole_numbers
from gwformat.container.nodes import Header
from gwformat.container.previews import geometry_kind, has_preview, preview_in
from gwformat.container.stored import Stored, stored_in
from gwformat.container.windows import Data
from gwformat.decoder.cache import SliceCache
from gwformat.errors import GWError
from gwformat.image.boxes import Box
from gwformat.image.orientations import Orientation
from gwformat.image.partitions import Partition
from gwformat.image.warps import Warp
from gwformat.limits import WORK_PER_RESULT_BYTE, Limits
from gwformat.runtime.threads import mapped, thread_count

if TYPE_CHECKING:
    from gwformat.decoder.views import View

Crop = tuple[int, int, int, int]

# A caller who chooses the result's size is allowed this much more work per byte of it, so that enlarging a small file
# is not refused.
_WORK_ALLOWED_PER_BYTE = 300


def decode(
    data: Data,
    *,
    size: tuple[int, int] | None = None,
    region: Crop | None = None,
    frame: int | None = None,
    terms: int | None = None,
    depth: int | None = None,
    affine: ArrayLike | None = None,
    partial: bool = False,
    limits: Limits | None = None,
    threads: int | None = None,
    cache: SliceCache | None = None,
) -> NDArray[Any]:
    """Decode a .gw file to a NumPy array, by default with the shape and dtype that it was saved with.

    A .gw file can store an image as geometry: regions that are split by lines and arcs, called cuts, each of which
    refines the region that it splits. `terms` and `depth` draw a simpler image from only some of the cuts, and leave
    out any detail that is stored on top of them. They apply to the methods "gw" and "bsp", and otherwise to a file's
    preview.

    Args:
        data: The file, as bytes, a path or a binary file object. Only the parts that are needed are read.
        size: The (width, height) of the result. Geometry is drawn at that size, so its edges stay sharp.
        region: The (left, top, right, bottom) box to decode, as in Pillow's `Image.crop`. It must lie inside the image.
        frame: The index of the one frame to decode. By default, all frames are returned in one array. The slices of a
            volume are numbered with the last of its leading axes changing fastest.
        terms: The number of cuts to draw. The most significant are chosen, which are those whose coefficients have the
            greatest norm. The cuts that they lie within are drawn too, but not counted. In a tiled image, the number
            applies to each tile.
        depth: The number of levels of cuts to draw. If `terms` is also given, a cut must satisfy both.
        affine: A 2x3 or 3x3 matrix that maps (x, y, 1) in the image to the result, with pixel corners on integers. It
            is the inverse of the matrix that Pillow's `Image.transform` takes. The result has the image's size unless
            `size` is given. Pixels outside the image are zero, or the file's `nodata` value if it has one. `affine`
            cannot be combined with `region`.
        partial: True accepts a truncated file, and gives the best image that its bytes allow: its preview, then each
            whole tile or group of frames, and the coarse bands of its wavelets. What is still missing is zero.
        limits: The `Limits` on memory and work to apply in place of the defaults.
        threads: The number of threads that decode tiles and frames. The default is one per core, up to 8.
        cache: A `SliceCache`. When you step through frames with `frame`, pass the same cache to every call, so that no
            frame is decoded twice.

    Raises:
        GWError: The data is not a .gw file, or the file is truncated, damaged or over a limit.
    """
    workers = thread_count(threads)
    if not isinstance(cache, SliceCache | None):
        raise TypeError(f"cache must be a gwformat.SliceCache, not {cache!r}")
    with stored_in(data, limits, may_be_truncated=flag("partial", partial)) as stored:
        views = _views_of(stored, frame, region, terms, depth, size=size, affine=affine, cache=cache)
        if (
            frame is None
            and stored.frames > 1
            and views[0].reader.approximation
            and _is_only_previewed(stored, views[0])
        ):
            raise GWError("this file's only geometry is the preview of its first frame: pass frame=0")
        if frame is not None or stored.frames == 1:
            array = _array_of(views[0], stored, frame, workers)
            return array if frame is not None else array.reshape(*stored.axes, *array.shape)
        arrays = np.empty((stored.frames, *views[0].shape), views[0].layout.dtype)

        def fill(slab: "View", first: int) -> None:
            for number, array in enumerate(slab.arrays(max(workers // len(views), 1)), first):
                arrays[number] = array

        firsts = itertools.accumulate((view.picture.outline.depth for view in views), initial=0)
        list(mapped(lambda pair: fill(*pair), zip(views, firsts, strict=False), workers))
        if stored.is_truncated and (preview := preview_in(stored)):
            from gwformat.decoder.previews import filled_in

            filled_in(arrays[0], preview, views[0])
        return arrays.reshape(*stored.axes, *views[0].shape)


def _array_of(view: "View", stored: Stored, frame: int | None, threads: int) -> NDArray[Any]:
    """Return one frame. A preview stands in for the pieces that are missing, and for cuts that the pixels lack."""
    is_drawn = bool(view.reader.approximation) and _is_only_previewed(stored, view, frame)
    if not ((is_drawn or (stored.is_truncated and has_preview(stored, frame))) and (preview := preview_in(stored))):
        return view.array(threads)
    from gwformat.decoder.previews import drawn_from, filled_in

    return drawn_from(preview, view) if is_drawn else filled_in(view.array(threads), preview, view)


def _is_only_previewed(stored: Stored, view: "View", frame: int | None = None) -> bool:
    return geometry_kind(view.picture, is_previewed=has_preview(stored, frame)) == "preview"


def partition(
    data: Data,
    *,
    region: Crop | None = None,
    frame: int = 0,
    terms: int | None = None,
    depth: int | None = None,
    limits: Limits | None = None,
) -> Partition:
    """Return the geometry of one frame: its regions, and the lines and arcs that divide them.

    The arguments mean the same as in `decode`. If `region` is given, the result's `labels` array is cropped to it, and
    coordinates are measured from its top left corner. The result then still lists every region and cut of each tile
    that the crop touches.

    Where no geometry carries the pixels, the result is that of the file's preview. A file of labels, or a mask, gives a
    region for each connected area of one value.

    Raises:
        GWError: The file has no geometry, no preview and no labels. `segment` finds a partition for its pixels.
    """
    with stored_in(data, limits) as stored:
        (view,) = _views_of(stored, frame or 0, region, terms, depth, 12)
        kind = geometry_kind(view.picture, is_previewed=has_preview(stored, frame))
        if kind == "preview" and (preview := preview_in(stored)):
            from gwformat.decoder.previews import partition_from

            return partition_from(preview, view)
        if kind is None:
            raise GWError("this file has no geometry: to find a partition, pass its pixels to gwformat.segment")
        return view.partition_of_labels() if kind == "labels" else view.partition()


def bit_map(
    data: Data, *, region: Crop | None = None, frame: int = 0, limits: Limits | None = None
) -> NDArray[np.float32]:
    """Return a (height, width) array that shows how many bits the file spends on each pixel of one frame.

    The arguments mean the same as in `decode`. The bits of a cut (a line or an arc that splits a region) are spread
    over the region that it splits. The bits of other data are spread by how much detail that data adds at each place,
    which is an estimate. Headers, metadata and the preview are not counted.
    """
    with stored_in(data, limits) as stored:
        return _views_of(stored, frame or 0, region, None, None, 4)[0].bit_map()


def _views_of(
    stored: Stored,
    frame: int | None,
    region: Any,
    terms: int | None,
    depth: int | None,
    pixel_bytes: int = 0,
    size: Any = None,
    affine: Any = None,
    cache: SliceCache | None = None,
) -> list["View"]:
    """Check the arguments and the limits, and return a view of one frame, or of each slab if `frame` is None.

    `pixel_bytes` is the memory that each pixel of the result takes. 0 stands for the size of the file's own pixels.
    """
    asked = {"terms": terms, "depth": depth}
    approximation = {name: whole_number(name, value, 0) for name, value in asked.items() if value is not None}
    pictures, frames = (stored.slabs(), stored.frames) if frame is None else ([stored.picture(frame)], 1)
    if not are_alike(pictures):
        raise GWError("this file's frames differ in size or type, so they make no one array: ask for one with frame=")
    if affine is not None and region is not None:
        raise ValueError("give affine or region, not both: a map can crop too")
    box, orientation = stored.box(pictures[0], region), stored.orientation if affine is None else Orientation()
    warp = _warp_for(stored.orientation, pictures[0], box, size, affine)
    pixels, pixel_bytes = math.prod((warp or box).shape), pixel_bytes or pictures[0].outline.layout.pixel_bytes
    stored.limits.check("pixels", frames * pixels)
    stored.meter.allow(0 if size is None or not warp else _WORK_ALLOWED_PER_BYTE * pixels * min(pixel_bytes, 8))
    stored.meter.spend(WORK_PER_RESULT_BYTE * frames * pixels * pixel_bytes)

    # These imports load the codec, so they wait until the arguments and the limits have been checked.
    from gwformat.decoder.pieces import PieceReader
    from gwformat.decoder.views import View

    reader = PieceReader(stored.meter, approximation, cache or SliceCache())
    return [View(picture, box, orientation, reader, warp) for picture in pictures]


def _warp_for(orientation: Orientation, picture: Header, box: Box, size: Any, affine: Any) -> Warp | None:
    """Return the warp from the result to the stored picture, or None if no resampling is needed.

    With `affine`, the warp includes the file's orientation. Without it, the result must still be turned afterwards.
    """
    height, width = orientation.shape(*box.shape)
    if size is not None:
        width, height = whole_numbers("size", size, ("width", "height"), 1)
    if affine is None:
        return None if (shape := orientation.shape(height, width)) == box.shape else Warp.onto(box, shape)
    warp = Warp.undoing(affine, (height, width))
    return replace(
        warp, matrix=np.linalg.inv(orientation.matrix(picture.outline.box.shape))[:2] @ [*warp.matrix, (0, 0, 1)]
    )
