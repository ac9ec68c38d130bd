"""Writing decoded frames in another format. What that format cannot hold is an error, never a silent loss."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

import gwformat
from gwformat.comparison import eight_bits
from gwformat_plugins.pillow_frames import colours_of, image_of

Frame = tuple[NDArray[Any], gwformat.Info]

_KEPT = ("exif", "icc_profile", "xmp", "dpi", "duration", "loop")
_TIFF = (".tif", ".tiff")
_CURE = "write .tif or .npy, or give --eight-bit"


def write(path: Path, suffix: str, frames: list[Frame], whole: gwformat.Info, narrows: bool) -> None:
    frames = [as_eight_bits(frame, keeps_alpha=True) for frame in frames] if narrows else frames
    kind, is_wide = Image.registered_extensions().get(suffix), any(map(_is_wide, frames))
    if suffix == ".npy":
        with path.open("wb") as file:
            np.save(file, _stacked(frames, whole))
    elif suffix in _TIFF and is_wide:
        import tifffile

        array, info = _stacked(frames, whole), frames[0][1]
        tifffile.imwrite(
            path,
            array,
            photometric="rgb" if info.mode in ("RGB", "RGBA") else "minisblack",
            planarconfig="contig" if info.channels > 1 else None,
        )
    elif kind in Image.SAVE:
        _with_pillow(path, str(kind), frames, whole, is_wide)
    else:
        _with_imageio(path, suffix, _stacked(frames, whole))


def as_eight_bits(frame: Frame, keeps_alpha: bool) -> Frame:
    pixels, info = frame
    if not _is_wide(frame) and keeps_alpha:
        return frame
    if info.dtype == np.uint8 and info.mode not in ("L", "LA", "RGB", "RGBA", "P", "PA", "channels"):
        pixels = np.asarray(image_of(pixels, info).convert("RGB"))
    pixels, mode = colours_of(pixels, info), "L" if info.channels < 3 else "RGB"
    if keeps_alpha and info.mode in ("LA", "RGBA"):
        pixels, mode = np.rint(pixels / 257).astype(np.uint8), info.mode
    else:
        pixels = eight_bits(pixels)
    return pixels, replace(info, dtype=pixels.dtype, mode=mode, channels=len(mode), palette=None, metadata={})


def _is_wide(frame: Frame) -> bool:
    return (
        frame[0].dtype not in (np.uint8, np.bool_)
        or frame[1].mode == "channels"
        or (frame[0].dtype == np.bool_ and frame[1].channels > 1)
    )


def _stacked(frames: list[Frame], whole: gwformat.Info) -> NDArray[Any]:
    if len(frames) == 1:
        return frames[0][0]
    if not whole.shape:
        raise ValueError("its frames differ in size or type: choose one with --frame")
    return np.stack([pixels for pixels, _ in frames]).reshape(
        *whole.shape[: -len(frames[0][1].shape)], *frames[0][0].shape
    )


def _with_pillow(path: Path, kind: str, frames: list[Frame], whole: gwformat.Info, is_wide: bool) -> None:
    if len(frames) > 1 and (
        kind not in Image.SAVE_ALL or (kind != "TIFF" and len({each.shape[:2] for each, _ in frames}) > 1)
    ):
        raise ValueError(f"{kind} cannot hold these {len(frames)} frames: write .tif, or choose one with --frame")
    options = {name: whole.metadata[name] for name in _KEPT if name in whole.metadata and name in frames[0][1].metadata}
    if len(frames) == 1 or kind == "TIFF":
        options = {name: value for name, value in options.items() if name not in ("duration", "loop")}
    try:
        first, *others = _of_one_mode([image_of(*frame) for frame in frames], kind)
        first.save(path, kind, save_all=bool(others), append_images=others, **options)
    except OSError as error:
        if error.errno:
            raise
        raise ValueError(
            f"{kind} cannot hold {_described(frames[0])}: {_CURE if is_wide else 'write .png or .tif'}"
        ) from error
    if is_wide:
        with Image.open(path) as image:
            for number, frame in enumerate(frames):
                image.seek(number)
                if not np.array_equal(
                    np.asarray(image).ravel(), frame[0].ravel(), equal_nan=frame[0].dtype.kind == "f"
                ):
                    raise ValueError(f"{kind} cannot hold {_described(frame)}: {_CURE}")


def _of_one_mode(images: list[Image.Image], kind: str) -> list[Image.Image]:
    """An animated PNG has one mode, and Pillow 11 fails to choose it where only some frames have a palette."""
    if kind != "PNG" or len(modes := {image.mode for image in images}) == 1 or "P" not in modes:
        return images
    mode = "RGBA" if any(image.has_transparency_data for image in images) else "RGB"
    return [image.convert(mode) for image in images]


def _with_imageio(path: Path, suffix: str, array: NDArray[Any]) -> None:
    import imageio.config
    import imageio.v3 as iio

    if suffix not in imageio.config.known_extensions:
        raise ValueError(f"no format is known by the suffix {suffix}: try .png, .tif, .npy or .svg")
    iio.imwrite(path, array, extension=suffix)
    if array.itemsize > 1 and not np.array_equal(np.ravel(iio.imread(path)), array.ravel(), equal_nan=True):
        raise ValueError(f"{suffix} cannot hold {array.dtype} samples: {_CURE}")


def _described(frame: Frame) -> str:
    return f"{frame[1].mode} of {frame[0].dtype}"
