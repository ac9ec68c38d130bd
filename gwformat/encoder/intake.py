"""What a caller hands over, checked and taken apart into pictures. Their samples are read only when needed."""

import math
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gwformat.arguments import flag, one_of
from gwformat.container.metadata import metadata_notes
from gwformat.container.nests import MAX_STACK_AXES
from gwformat.container.nodes import MAX_SIDE, Layer
from gwformat.errors import GWError
from gwformat.image.boxes import Box
from gwformat.image.frames import Frame
from gwformat.image.layout import DTYPES, MODES, Layout, Samples, usual_mode

_PILLOW_MODES = ("P", "PA", "CMYK", "YCbCr", "HSV")  # that an array of a Pillow image would lose


@dataclass(frozen=True, eq=False)
class Picture:
    array: Any  # NumPy's, or one that is sliced like it: a memory map, zarr's, dask's
    place: tuple[int, ...]  # along the array's leading axes
    layout: Layout
    palette: NDArray[np.uint8] | None
    nodata: NDArray[Any] | None
    metadata: tuple[Layer, ...]

    @property
    def box(self) -> Box:
        height, width = self.array.shape[len(self.place) :][:2]
        return Box(0, 0, int(width), int(height))

    def samples(self, box: Box) -> Samples:
        pixels = np.atleast_3d(self.array[(*self.place, *box.slices)])
        if pixels.dtype.kind == "b":  # Pillow's booleans are bytes of 255
            pixels = pixels.view(np.uint8) != 0
        return np.array(pixels, self.layout.native, order="C")


def slices_in(pictures: Sequence[Picture], box: Box) -> Samples:
    """As (slice, row, column, channel). Neighbours in one array are read at once, and if it is NumPy's, not copied."""
    first, last = pictures[0], pictures[-1]
    is_stretch = first.place and last.place == (*first.place[:-1], first.place[-1] + len(pictures) - 1)
    if len(pictures) > 1 and is_stretch and first.array is last.array:
        pixels = np.asarray(first.array[(*first.place[:-1], slice(first.place[-1], last.place[-1] + 1), *box.slices)])
        if pixels.dtype.kind != "b" or pixels.view(np.uint8).max() <= 1:
            return np.asarray(pixels, first.layout.native).reshape(len(pictures), *box.shape, -1)
    samples = np.empty((len(pictures), *box.shape, first.layout.channels), first.layout.native)
    for z, picture in enumerate(pictures):
        samples[z] = picture.samples(box)
    return samples


class PictureStack(NamedTuple):
    pictures: list[Picture]
    kind: str | None  # "frames" or "volume"; None for a lone picture
    axes: tuple[int, ...]

    @property
    def area(self) -> int:
        return sum(picture.box.area for picture in self.pictures)


def stack_of(image: Any, shared: Frame, frames: bool, volume: int) -> PictureStack:
    """`shared` has the call's options for every picture."""
    if frames and volume:
        raise ValueError("give frames=True or volume=True, not both")
    if isinstance(image, list | tuple) and frames:
        pictures = [picture for each in image for picture in _pictures_of(each, 0, shared)[0]]
        stack = PictureStack(pictures, "frames", (len(pictures),))
    else:
        pictures, axes = _pictures_of(image, frames or volume or None, shared)
        stack = PictureStack(pictures, "volume" if volume else "frames" if axes else None, axes)
    if not stack.pictures:
        raise GWError("cannot store a stack of no frames")
    return stack


def _pictures_of(image: Any, leading: int | None, shared: Frame) -> tuple[list[Picture], tuple[int, ...]]:
    own = image if isinstance(image, Frame) else Frame(image)
    array, mode, palette, nodata = _storable(own.pixels), own.mode or shared.mode, own.palette, own.nodata
    palette, nodata = shared.palette if palette is None else palette, shared.nodata if nodata is None else nodata
    if mode is None and hasattr(pillows := cast(Any, own.pixels), "getpalette") and pillows.mode in _PILLOW_MODES:
        mode = pillows.mode
        palette = (pillows.getpalette() or bytes(3)) if palette is None and mode in ("P", "PA") else palette
    is_bare = leading is None and mode is None
    leading = int(len(array.shape) == 4) if leading is None else int(leading)
    axes, shape = tuple(map(int, array.shape[:leading])), tuple(map(int, array.shape[leading:]))
    if len(shape) not in (2, 3) or leading > MAX_STACK_AXES:
        raise GWError(
            f"cannot store an array of shape {array.shape}: a picture is (height, width) or (height, width, channels), "
            "after one axis for frames=True, or n for volume=n"
        )
    if not all(1 <= side <= MAX_SIDE for side in shape[:2]):
        raise GWError(f"cannot store a picture of {shape[1]}x{shape[0]} pixels: a side is 1 to {MAX_SIDE}")
    if is_bare and len(array.shape) == 3 and _is_hardly_channels(*shape):
        warnings.warn(
            f"an array of shape {shape} is stored as one picture of {shape[2]} channels: give frames=True or "
            "volume=True if it is a stack, or mode='channels' if it is not",
            stacklevel=7,
        )
    colours = None if palette is None else _checked_palette(palette)
    is_labels = flag("labels", shared.labels if own.labels is None else own.labels)
    layout = _layout_of(array.dtype, shape[2:], mode, is_labels, colours is not None)
    holes, notes = None if nodata is None else _checked_nodata(nodata, layout), metadata_notes(own.metadata)
    return [Picture(array, place, layout, colours, holes, notes) for place in np.ndindex(axes)], axes


def _is_hardly_channels(first: int, second: int, last: int) -> bool:
    """A stack's last axis is about as long as the others, and a multispectral picture's is much shorter."""
    return last > 4 and (last > first or (last > 16 and 2 * last > second))


def _storable(image: Any) -> Any:
    if "numpy.ma" in sys.modules and np.ma.is_masked(image):  # it is slow to import, and no mask exists without it
        raise GWError("cannot store a masked array's mask: fill it, and give that value as nodata")
    is_lazy = isinstance(getattr(image, "dtype", None), np.dtype) and not isinstance(image, np.ndarray | np.generic)
    array = image if is_lazy else np.asarray(image)
    if array.dtype.kind not in "buif" or array.dtype.newbyteorder("=") not in DTYPES:
        raise GWError(
            f"cannot store an array of dtype {array.dtype}: only booleans, integers, and floats of 16 to 64 bits"
        )
    if not all(math.isfinite(side) for side in array.shape):
        raise GWError(f"cannot store an array whose shape is not known: {array.shape}")
    return array


def _layout_of(
    dtype: np.dtype[Any], channel_axis: tuple[int, ...], mode: str | None, is_labels: bool, has_palette: bool
) -> Layout:
    channels = math.prod(channel_axis)
    if mode is None:
        mode = ("PA" if channels == 2 else "P") if has_palette else usual_mode(dtype, channels, is_labels)
    layout = Layout(np.dtype(dtype.str), channel_axis, one_of("mode", mode, MODES), is_labels)
    if fault := layout.fault():
        raise GWError(f"cannot store {fault}")
    if layout.has_palette != has_palette:
        raise ValueError(f"palette must be given with mode P or PA, and with no other; the mode is {mode}")
    return layout


def _checked_palette(palette: ArrayLike) -> NDArray[np.uint8]:
    colours = np.frombuffer(palette, np.uint8) if isinstance(palette, bytes) else np.asarray(palette)
    colours = colours.reshape(-1, 3) if colours.ndim == 1 and colours.size % 3 == 0 else colours
    is_shaped = colours.shape[1:] in ((3,), (4,)) and 0 < len(colours) <= 256
    if not (is_shaped and colours.dtype.kind in "iu" and colours.min() >= 0 and colours.max() <= 255):
        raise ValueError(f"palette must be 1 to 256 RGB or RGBA colours from 0 to 255, not {palette!r:.80}")
    return colours.astype(np.uint8)


def _checked_nodata(nodata: Any, layout: Layout) -> NDArray[Any]:
    values = list(nodata) if isinstance(nodata, list | tuple | np.ndarray) and np.ndim(nodata) else [nodata]
    values = [each.item() if isinstance(each, np.generic | np.ndarray) else each for each in values]
    if len(values) not in (1, layout.channels) or not all(
        isinstance(each, int | float) and (layout.dtype.kind == "b" or not isinstance(each, bool)) for each in values
    ):
        raise TypeError(f"nodata must be a number, or one for each channel, not {nodata!r}")
    refusal = ValueError(f"nodata must be a value that {layout.native} can hold, not {nodata!r}")
    try:
        with np.errstate(over="raise", invalid="raise"):
            held = np.array(values, layout.native)
    except (ArithmeticError, ValueError) as error:
        raise refusal from error
    if layout.dtype.kind != "f" and held.tolist() != values:
        raise refusal
    return np.resize(held, layout.channels)
