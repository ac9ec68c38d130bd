"""Intake checks what a caller hands over, and takes it apart into pictures, whose samples are read when needed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gwformat.arguments import flag, one_of
from gwformat.container.metadata import metadata_notes
from gwformat.container.nests import MAX_STACK_AXES
from gwformat.container.nodes import MAX_SIDE, Layer
from gwformat.encoder.arrays import as_type, in_memory, storable_array
from gwformat.encoder.transparency import drops_hidden_colour, guessed_mode, without_hidden_colour
from gwformat.errors import GWError
from gwformat.image.boxes import Box
from gwformat.image.frames import Frame
from gwformat.image.layout import MODES, Layout, Samples
from gwformat.targets import Target, is_by_channel


@dataclass(frozen=True, eq=False)
class Picture:
    array: Any  # This is a NumPy array, or anything that is sliced like one, such as a zarr or dask array.
    place: tuple[int, ...]  # The picture is at this index along the array's leading axes.
    layout: Layout
    palette: NDArray[np.uint8] | None
    nodata: NDArray[Any] | None
    metadata: tuple[Layer, ...]
    drops_hidden_colour: bool

    @property
    def box(self) -> Box:
        height, width = self.array.shape[len(self.place) :][:2]
        return Box(0, 0, int(width), int(height))

    def samples(self, box: Box) -> Samples:
        """Return a copy of the samples to encode, as (row, column, channel)."""
        return self.to_encode(self.original_samples(box))

    def original_samples(self, box: Box) -> Samples:
        """Return a copy of the samples as the caller gave them."""
        return np.array(np.atleast_3d(self.read((*self.place, *box.slices))), order="C")

    def read(self, index: tuple[int | slice, ...]) -> NDArray[Any]:
        """Return a part of the whole array, in the processor's byte order. It may be a view."""
        pixels = as_type(in_memory(self.array[index]), self.layout.native)
        if pixels.dtype.kind == "b" and pixels.view(np.uint8).max() > 1:  # Pillow's booleans are bytes of 255.
            return pixels.view(np.uint8) != 0
        return pixels

    def to_encode(self, samples: Samples) -> Samples:
        if not self.drops_hidden_colour:
            return samples
        return without_hidden_colour(samples, self.layout, self.palette, self.nodata)


def slices_in(pictures: Sequence[Picture], box: Box) -> Samples:
    """Return a box of some pictures as (slice, row, column, channel). It may be a view of the caller's array."""
    first, last = pictures[0], pictures[-1]
    is_stretch = first.place and last.place == (*first.place[:-1], first.place[-1] + len(pictures) - 1)
    if len(pictures) > 1 and is_stretch and first.array is last.array:
        pixels = first.read((*first.place[:-1], slice(first.place[-1], last.place[-1] + 1), *box.slices))
        return first.to_encode(pixels.reshape(len(pictures), *box.shape, -1))
    samples = np.empty((len(pictures), *box.shape, first.layout.channels), first.layout.native)
    for z, picture in enumerate(pictures):
        samples[z] = picture.samples(box)
    return samples


class PictureStack(NamedTuple):
    pictures: list[Picture]
    kind: str | None  # It is "frames" or "volume", or None for a lone picture.
    axes: tuple[int, ...]

    @property
    def area(self) -> int:
        return sum(picture.box.area for picture in self.pictures)


def stack_of(image: Any, shared: Frame, frames: bool, volume: int, target: Target | None) -> PictureStack:
    """Take an image apart into pictures. `shared` has the call's options for every picture."""
    if frames and volume:
        raise ValueError("give frames=True or volume=True, not both")
    if isinstance(image, list | tuple) and frames:
        parts = (_stack_in(each, 0, shared, target) for each in image)
        pictures = [picture for part in parts for picture in part.pictures]
        stack = PictureStack(pictures, "frames", (len(pictures),))
    else:
        stack = _stack_in(image, int(frames or volume) or None, shared, target)
    if not stack.pictures:
        raise GWError("cannot store a stack of no frames")
    return stack._replace(kind="volume") if volume else stack


def _stack_in(image: Any, leading: int | None, shared: Frame, target: Target | None) -> PictureStack:
    """Return the pictures of one array. If the number of its `leading` axes is None, its shape decides."""
    own = image if isinstance(image, Frame) else Frame(image)
    (array, dtype), mode = storable_array(own.pixels), own.mode or shared.mode
    palette = shared.palette if own.palette is None else own.palette
    nodata = shared.nodata if own.nodata is None else own.nodata
    implies_channels = mode is not None or np.asarray(nodata).size != 1 or is_by_channel(target)
    is_slices = leading is None and not implies_channels and _looks_like_slices(array.shape)
    leading = int(is_slices or len(array.shape) == 4) if leading is None else leading
    axes, shape = tuple(map(int, array.shape[:leading])), tuple(map(int, array.shape[leading:]))
    if len(shape) not in (2, 3) or leading > MAX_STACK_AXES:
        raise GWError(
            f"cannot store an array of shape {array.shape}: a picture is (height, width) or (height, width, channels), "
            "after one axis for frames=True, or n for volume=n"
        )
    if not all(1 <= side <= MAX_SIDE for side in shape[:2]):
        raise GWError(f"cannot store a picture of {shape[1]}x{shape[0]} pixels: a side is 1 to {MAX_SIDE}")
    colours = None if palette is None else _checked_palette(palette)
    is_labels = flag("labels", shared.labels if own.labels is None else own.labels)
    channels, is_guessed = math.prod(shape[2:]), mode is None and colours is None
    if target and is_by_channel(target) and len(target[1]) != channels:
        raise ValueError(f"max_error must be one number, or one for each of {channels} channels, not {target[1]}")
    if is_guessed:
        mode = guessed_mode(array, dtype, channels, is_labels, target)
    elif mode is None:
        mode = "PA" if channels == 2 else "P"
    layout = _checked_layout(Layout(np.dtype(dtype.str), shape[2:], one_of("mode", mode, MODES), is_labels), colours)
    holes, notes = None if nodata is None else _checked_nodata(nodata, layout), metadata_notes(own.metadata)
    drops = drops_hidden_colour(layout, is_guessed, colours, target)
    pictures = [Picture(array, place, layout, colours, holes, notes, drops) for place in np.ndindex(axes)]
    return PictureStack(pictures, "volume" if is_slices else "frames" if axes else None, axes)


def _looks_like_slices(shape: tuple[int, ...]) -> bool:
    """Return whether an array of three axes is a stack, and not one picture with many channels.

    A stack's last axis is about as long as the others, and a multispectral picture's is much shorter. Either guess
    gives the array back in the same shape.
    """
    if len(shape) != 3:
        return False
    first, second, last = shape
    return last > 4 and (last > first or (last > 16 and 2 * last > second))


def _checked_layout(layout: Layout, palette: NDArray[np.uint8] | None) -> Layout:
    if fault := layout.fault():
        raise GWError(f"cannot store {fault}")
    if layout.has_palette != (palette is not None):
        raise ValueError(f"palette must be given with mode P or PA, and with no other; the mode is {layout.mode}")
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
