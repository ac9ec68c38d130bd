"""Convert modes, palettes and transparency between Pillow's images and the codec's frames.

The command and the plugins share this module. It is not public.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImagePalette

from gwformat.api.description import Info
from gwformat.image.frames import Frame
from gwformat.targets import allows_loss, requested_target

COLOUR_KEYS = ("icc_profile", "gamma", "chromaticity", "srgb", "cicp")  # This metadata defines a picture's colours.
OTHER_COLOUR_MODES = ("CMYK", "YCbCr", "LAB", "HSV")  # These modes are neither grey nor RGB.
# Pillow and TIFF store the a and b of LAB as signed bytes, which wrap round at grey. An XOR with this array converts
# them to unsigned bytes, or back.
LAB_SIGNS = np.array([0, 128, 128], np.uint8)

# Pillow and .gw agree on these modes for uint8.
_SHARED_MODES = ("L", "LA", "P", "PA", "RGB", "RGBA", *OTHER_COLOUR_MODES)
_GREY_MODES = {"|b1": "1", "<u2": "I;16", ">u2": "I;16B"}
# An image in one of these modes may have a colour key, which is Pillow's "transparency".
_KEYED_MODES = ("1", "L", "P", "RGB", "I", "I;16", "I;16L", "I;16B", "I;16N")
_PREMULTIPLIED = {"La": "LA", "RGBa": "RGBA"}


def frame_of(image: Image.Image, keywords: Mapping[str, Any]) -> Frame:
    """Return the current frame of a Pillow image, with its mode, palette and transparency."""
    if image.mode in _PREMULTIPLIED:
        raise OSError(f"cannot write mode {image.mode} as GW; convert the image to {_PREMULTIPLIED[image.mode]}")
    image = image.convert("RGB") if image.mode == "RGBX" else image
    pixels, palette = np.asarray(image) ^ LAB_SIGNS if image.mode == "LAB" else np.asarray(image), _palette_of(image)
    mode = image.mode if image.mode in _SHARED_MODES else None
    key = keywords.get("transparency", image.info.get("transparency")) if image.mode in _KEYED_MODES else None
    return keyed_frame(pixels, mode, palette, key, keywords)


def keyed_frame(
    pixels: NDArray[Any], mode: str | None, palette: NDArray[np.uint8] | None, key: Any, keywords: Mapping[str, Any]
) -> Frame:
    """Return a frame that keeps the colour key `key`, if there is one, in its metadata.

    In a lossy file the key also becomes `nodata`, so that exactly the same pixels stay transparent.
    """
    if key is None:
        return Frame(pixels, mode, palette)
    is_exact = not allows_loss(requested_target(keywords))
    nodata: Any = None
    key = tuple(key) if isinstance(key, list) else key
    if not is_exact and isinstance(key, bytes) and palette is not None:
        palette, nodata = with_transparency(palette, key), key.index(0) if 0 in key else None
    elif not is_exact and keywords.get("nodata") is None and _can_hold(pixels, key):
        nodata = key
    return Frame(pixels, mode, palette, nodata, unless_given({"transparency": key}, keywords))


def unless_given(items: dict[str, Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the items whose keys are not in the caller's `metadata=`, and warn of any that it contradicts.

    A frame's metadata overrides the file's, so it must leave out the keys that the caller has used.
    """
    given = keywords["metadata"] if isinstance(keywords.get("metadata"), Mapping) else {}
    for key in items.keys() & given.keys():
        if not np.array_equal(np.array(items[key], object), np.array(given[key], object)):
            warnings.warn(f"the image's {key} is not stored, since metadata= has that key", stacklevel=2)
    return {key: value for key, value in items.items() if key not in given}


def shared_metadata(frames: Sequence[Frame]) -> tuple[list[Frame], dict[str, Any]]:
    """Take the items of metadata that all frames agree on out of the frames, so that the file stores them once."""
    owns = [frame.metadata or {} for frame in frames]
    shared = {
        key: value
        for key, value in owns[0].items()
        if all(key in own and (own[key] is value or own[key] == value) for own in owns)
    }
    rests = ({key: value for key, value in own.items() if key not in shared} for own in owns)
    return [replace(frame, metadata=rest) for frame, rest in zip(frames, rests, strict=True)], shared


def _palette_of(image: Image.Image) -> NDArray[np.uint8] | None:
    if image.mode not in ("P", "PA"):
        return None
    mode = "RGBA" if image.palette and image.palette.mode == "RGBA" else "RGB"
    return np.array(image.getpalette(mode) or [0, 0, 0, 255][: len(mode)], np.uint8).reshape(-1, len(mode))


def _can_hold(pixels: NDArray[Any], key: Any) -> bool:
    """Return whether a colour key is a valid pixel. Pillow leaves PNG's keys unscaled, so one may be out of range."""
    return np.size(key) == np.atleast_3d(pixels).shape[2] and np.array_equal(np.array(key).astype(pixels.dtype), key)


def with_transparency(palette: NDArray[np.uint8], key: Any) -> NDArray[np.uint8]:
    """Return a palette as RGBA. `key` is the one transparent index, or bytes with the alpha of the first entries."""
    alpha = palette[:, 3].copy() if palette.shape[1] == 4 else np.full(len(palette), 255, np.uint8)
    if isinstance(key, bytes):
        alpha[: len(key)] = list(key[: len(alpha)])
    elif isinstance(key, int):
        alpha[np.arange(len(alpha)) == key] = 0
    return np.column_stack([palette[:, :3], alpha])


def colours_of(pixels: NDArray[Any], info: Info) -> NDArray[Any]:
    """Return palette indices as RGB, or as RGBA if there is transparency. Other pixels are returned as they are."""
    if info.palette is None:
        return pixels
    palette, key = np.zeros((256, info.palette.shape[1]), np.uint8), info.metadata.get("transparency")
    palette[:, 3:], palette[: len(info.palette)] = 255, info.palette
    if info.mode == "PA":
        return np.concatenate([palette[pixels[..., 0], :3], pixels[..., 1:]], axis=-1)
    indices = pixels[..., 0] if info.shape[-3:] == (info.height, info.width, 1) else pixels
    return (palette if key is None else with_transparency(palette, key))[indices]


def mode_of(info: Info) -> str:
    """Return the Pillow mode that shows a file's pixels, or raise `OSError` if Pillow has none."""
    if info.dtype == np.uint8 and info.mode in _SHARED_MODES:
        return info.mode
    if info.channels == 1:
        return _GREY_MODES.get(
            info.dtype.str, "L" if info.dtype == np.uint8 else "F" if info.dtype.kind == "f" else "I"
        )
    raise OSError(
        f"Pillow has no mode for {info.channels} channels of {info.dtype}; read it with imageio or gwformat.decode"
    )


def palette_of(info: Info) -> ImagePalette.ImagePalette | None:
    if info.palette is None:
        return None
    colours = info.palette[:, :3] if "transparency" in info.metadata else info.palette
    palette = ImagePalette.ImagePalette("RGBA"[: colours.shape[1]], colours.tobytes())
    palette.dirty = 1
    return palette


def raw_bytes(pixels: NDArray[Any], mode: str) -> bytes:
    """Return pixels as the bytes that Pillow's raw decoder takes for `mode`."""
    if mode == "1":
        return np.packbits(pixels, axis=1).tobytes()
    if mode == "I" and not np.array_equal(pixels, pixels.astype(np.int32)):
        raise OSError(
            f"these {pixels.dtype} values do not fit Pillow's mode I; read them with imageio or gwformat.decode"
        )
    pixels = pixels ^ LAB_SIGNS if mode == "LAB" else pixels
    return pixels.astype({"I": np.int32, "F": np.float32}.get(mode, pixels.dtype), copy=False).tobytes()


def image_of(pixels: NDArray[Any], info: Info) -> Image.Image:
    """Return one decoded frame as a Pillow image, with its palette and metadata."""
    mode = mode_of(info)
    image = Image.frombytes(mode, pixels.shape[1::-1], raw_bytes(pixels, mode))
    if palette := palette_of(info):
        image.putpalette(palette.tobytes(), palette.mode)
    image.info.update(info.metadata)
    return image


def metadata_at(info: Info, index: int, count: int) -> dict[Any, Any]:
    """Return the metadata of picture `index` out of `count`. A list of durations is reduced to that picture's own."""
    metadata = dict(info.metadata)
    if isinstance(durations := metadata.get("duration"), list | tuple) and len(durations) == count:
        metadata["duration"] = durations[index]
    return metadata


def exif_of(image: Image.Image) -> dict[int, Any]:
    """Return an image's main EXIF tags. Unreadable EXIF gives none, since it is no reason to refuse a picture."""
    try:
        return dict(image.getexif())
    except Exception:  # Pillow's parser raises errors of many kinds.
        return {}


def exif_in(metadata: Mapping[str, Any]) -> dict[int, Any]:
    """Return the main EXIF tags that Pillow finds in the "exif" and "xmp" items of some metadata."""
    (carrier := Image.Image()).info.update({key: metadata[key] for key in ("exif", "xmp") if key in metadata})
    return exif_of(carrier)


def upright(pixels: NDArray[Any], metadata: Mapping[str, Any]) -> NDArray[Any]:
    """Return the pixels turned and flipped as the EXIF orientation in `metadata` says."""
    orientation = exif_in(metadata).get(ExifTags.Base.Orientation, 1)
    if orientation not in range(2, 9):
        return pixels
    pixels = pixels.swapaxes(0, 1) if orientation > 4 else pixels
    return pixels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1].copy()
