"""Decide what a Pillow image keeps by default when it is saved, by whatever route. The module is not public."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image

from gwformat.api.description import Info
from gwformat.api.pillow_frames import COLOUR_KEYS, exif_of, frame_of, mode_of, raw_bytes, shared_metadata
from gwformat.errors import GWError
from gwformat.image.frames import Frame

# Pillow and imageio take each of these items of metadata as a keyword.
METADATA_KEYWORDS = ("exif", "icc_profile", "xmp", "dpi", "duration", "loop", "transparency")
_COLOUR_TAGS = (ExifTags.Base.TransferFunction, ExifTags.Base.WhitePoint, ExifTags.Base.PrimaryChromaticities)


class OpenedFrame(NamedTuple):
    """An opened .gw image has this as `opened_frame`. It holds what a Pillow image cannot say about the frame."""

    info: Info
    samples: NDArray[Any] | None = None  # The samples are held only if Pillow's mode has another type or shape.


def frame_to_save(image: Image.Image, keywords: Mapping[str, Any]) -> Frame:
    """Return the current frame of an image with all that it keeps by default. The caller's keywords take precedence."""
    frame, inherited = frame_of(image, keywords), _display_metadata(image)
    if opened := getattr(image, "opened_frame", None):
        frame = _with_stored_properties(frame, image, opened, keywords)
        if keywords.get("metadata") is None:
            inherited |= {key: image.info[key] for key in opened.info.metadata if key in image.info}
    if keywords.get("palette") is not None and frame.palette is not None:
        frame = replace(frame, palette=None)
    if keywords.get("mode") not in (None, frame.mode) or (keywords.get("labels") and frame.mode in ("LA", "RGBA")):
        frame = replace(frame, mode=None, palette=None)
    given = {"transparency", *(keywords.keys() & METADATA_KEYWORDS)}
    given |= keywords["metadata"].keys() if isinstance(keywords.get("metadata"), Mapping) else set()
    kept = {key: value for key, value in inherited.items() if key not in given}
    return replace(frame, metadata={**kept, **(frame.metadata or {})})


def without_images(image: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Replace the Pillow images in the arguments of `encode` by frames, and return those arguments."""
    if not isinstance(image, list | tuple):
        return _as_frame(image, options), options
    frames, options = with_shared_metadata([_as_frame(each, options) for each in image], options)
    if options["frames"]:
        return frames, options
    # The list stands for one array, so its pictures must agree on what their samples mean.
    if not all(_are_alike(frames[0], frame) for frame in frames):
        raise GWError("these images differ in mode, palette or metadata, so they make no one array: give frames=True")
    arrays: Any = [frame.pixels for frame in frames]
    is_grey = np.ndim(frames[0].pixels) == 2
    return replace(frames[0], pixels=arrays), options | {"volume": options["volume"] or is_grey}


def with_shared_metadata(frames: Sequence[Frame], options: dict[str, Any]) -> tuple[list[Frame], dict[str, Any]]:
    """Move the metadata that all frames agree on into the options of `encode`, and return both."""
    if not isinstance(own := options.get("metadata") or {}, Mapping):
        return list(frames), options  # The encoder refuses such metadata, and says why.
    rests, shared = shared_metadata(frames)
    return rests, options | {"metadata": {**own, **shared}}


def _as_frame(item: Any, options: Mapping[str, Any]) -> Frame:
    own = item if isinstance(item, Frame) else Frame(item)
    if not isinstance(own.pixels, Image.Image):
        return own
    given = {name: value for name, value in vars(own).items() if value is not None and name != "pixels"}
    frame = frame_to_save(own.pixels, {**options, **given})
    return replace(frame, **given | {"metadata": {**(frame.metadata or {}), **(own.metadata or {})}})


def _are_alike(one: Frame, other: Frame) -> bool:
    is_same_palette = np.array_equal(np.asarray(one.palette), np.asarray(other.palette))
    return is_same_palette and (one.mode, one.metadata) == (other.mode, other.metadata)


def _display_metadata(image: Image.Image) -> dict[str, Any]:
    """Return the metadata without which the picture would look wrong. The other tags of its EXIF may be private."""
    metadata = {key: image.info[key] for key in COLOUR_KEYS if image.info.get(key) not in (None, b"")}
    tags, exif = exif_of(image), Image.Exif()
    exif.update({tag: tags[tag] for tag in _COLOUR_TAGS if isinstance(tags.get(tag), tuple)})
    if tags.get(ExifTags.Base.Orientation) in range(2, 9):
        exif[ExifTags.Base.Orientation] = tags[ExifTags.Base.Orientation]
    return metadata | {"exif": exif.tobytes()} if exif else metadata


def _with_stored_properties(
    frame: Frame, image: Image.Image, opened: OpenedFrame, keywords: Mapping[str, Any]
) -> Frame:
    """Give the frame of an opened file its labels, its nodata and its own type again."""
    info = opened.info
    if image.mode != mode_of(info):  # The image has been converted in place, so its values mean something else.
        return frame
    pixels = np.asarray(frame.pixels)
    if opened.samples is not None:
        pixels = _in_stored_type(pixels, opened.samples, image.mode)
    return replace(
        frame,
        pixels=pixels,
        mode=info.mode,
        nodata=info.nodata if keywords.get("nodata") is None and info.nodata is not None else frame.nodata,
        labels=info.labels if keywords.get("labels") is None else None,
    )


def _in_stored_type(shown: NDArray[Any], stored: NDArray[Any], mode: str) -> NDArray[Any]:
    """Return the image's pixels in the file's type, if that can hold them. Unedited pixels get their stored values.

    Pillow rounds 64-bit floats to 32 bits, and saving the image again must not make that loss last.
    """
    with np.errstate(all="ignore"):
        pixels = shown.astype(stored.dtype)
        if not np.array_equal(pixels, shown, equal_nan=True):
            return shown
        if stored.shape[:2] == shown.shape and stored.dtype.kind == "f":
            loaded = np.frombuffer(raw_bytes(stored, mode), np.uint32).reshape(shown.shape)
            np.copyto(pixels, stored.reshape(shown.shape), where=loaded == shown.view(np.uint32))
    return pixels.reshape(*shown.shape[:2], *stored.shape[2:])
