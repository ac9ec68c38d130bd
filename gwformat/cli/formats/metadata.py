"""This module lists the keys of a .gw file's metadata that other formats have a place for, and checks their values."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from gwformat.cli.formats import tags
from gwformat.cli.formats.document import Metadata

Check = Callable[[Any], bool]


def _of(*kinds: type) -> Check:
    return lambda value: isinstance(value, kinds)


def _number(most: float = math.inf, kinds: tuple[type, ...] = (int, float), least: float = 0) -> Check:
    """Return a check that a value is a number from `least` up to, but not including, `most`."""
    return lambda value: isinstance(value, kinds) and least <= value < most  # type: ignore[operator]


def _list(check: Check, length: int | None = None) -> Check:
    return lambda value: isinstance(value, list | tuple) and length in (None, len(value)) and all(map(check, value))


def _with(**checks: Check) -> Check:
    """Return a check that a value is a dict, and that whichever of these keys it has pass their checks."""
    return lambda value: (
        isinstance(value, dict) and all(check(value[key]) for key, check in checks.items() if key in value)
    )


def _is_text(value: Any) -> bool:
    return isinstance(value, dict) and _list(_of(str))([*value, *value.values()])


def _are_chunks(value: Any) -> bool:
    """Return whether a value has the form in which `png_metadata` keeps ancillary chunks whole."""
    is_shaped = isinstance(value, dict) and "kind" in value and _list(_list(_of(bytes), 2))(value.get("chunks"))
    return is_shaped and all(len(kind) == 4 and kind.isalpha() and kind[:1].islower() for kind, _ in value["chunks"])


# Under the key "napari", these items have a value per axis, and those below make sense only for a whole stack.
_BY_AXIS = ("scale", "units", "translate", "axis_labels")
_OF_WHOLE_STACKS = ("rotate", "shear", "affine", "plane", "layers")


class Key(NamedTuple):
    # A warning uses these words if the item is lost. They are empty if the item only says how to write the samples.
    words: str
    is_valid: Check


_IS_WHOLE, _IS_DENSITY = _number(1 << 31, (int,)), _list(_number(1 << 31, least=1e-6), 2)
KEYS = {
    "icc_profile": Key("the colour profile", _of(bytes)),
    "gamma": Key("the gamma", _number(40000)),
    "chromaticity": Key("the chromaticities", _list(_number(40000), 8)),
    "srgb": Key("the sRGB intent", _number(256, (int,))),
    "cicp": Key("the colour space", _list(_number(256, (int,)), 4)),
    "dpi": Key("the resolution", _IS_DENSITY),
    "aspect": Key("the pixels' aspect", _IS_DENSITY),
    "exif": Key("the EXIF", _of(bytes)),
    "xmp": Key("the XMP", _of(bytes)),
    "text": Key("the text", _is_text),
    "duration": Key("the timing", _number()),
    "loop": Key("the loop count", _IS_WHOLE),
    "plays": Key("", _IS_WHOLE),
    "default_image": Key("", _of(bool)),
    "transparency": Key("", lambda key: isinstance(key, bytes) or _IS_WHOLE(key) or _list(_IS_WHOLE, 3)(key)),
    "maxval": Key("the level of white", _IS_WHOLE),
    "colormap": Key("the 16-bit palette", _of(bytes)),
    "napari": Key("the scale, placement or looks", _with(scale=_list(_of(int, float)), units=_list(_of(str)))),
    "png": Key("PNG's other chunks", _are_chunks),
    "tiff": Key(
        "", _with(axes=_of(str), unit=_number(6, (int,), 2), photometric=_IS_WHOLE, extrasamples=_list(_IS_WHOLE))
    ),
    "imagej": Key("ImageJ's metadata", _of(dict)),
    "ome": Key("the OME-XML", _of(str)),
    "tifffile": Key("the JSON description", _of(dict)),
}


def usable(metadata: Metadata) -> Metadata:
    """Return the items that have a known key and a valid value. A user may have stored anything under such a key."""
    kept = {key: value for key, value in metadata.items() if key in KEYS and KEYS[key].is_valid(value)}
    return kept | ({"transparency": tuple(key)} if isinstance(key := kept.get("transparency"), list) else {})


def for_part(metadata: Metadata, is_slice: bool, offset: tuple[int, int], zoom: tuple[float, float]) -> Metadata:
    """Return the metadata for a slice, a crop or a resized picture, without the items that would then be wrong.

    `offset` is the crop's corner and `zoom` the enlargement, each as (down, across).
    """
    known, is_moved = usable(metadata), any(offset) or zoom != (1, 1)
    metadata = {key: value for key, value in metadata.items() if key != "ome" or key not in known}
    if is_moved and (own := tags.tags_in(known)) and own.keys() & {*tags.GEOREFERENCING}:
        metadata["exif"] = tags.exif_of({code: tag for code, tag in own.items() if code not in tags.GEOREFERENCING})
    if "imagej" in known:
        stale = ["Labels", "LUTs", "Ranges"] if is_slice else []
        if is_moved or is_slice:
            stale += ["ROI", "Overlays"]
        metadata["imagej"] = {key: value for key, value in known["imagej"].items() if key not in stale}
    if note := dict(known.get("napari", {})):
        scale = note.get("scale") or [1.0, 1.0]
        note["scale"] = [*scale[:-2], *(size / times for size, times in zip(scale[-2:], zoom, strict=False))]
        if is_slice:
            note = {key: value for key, value in note.items() if key not in _OF_WHOLE_STACKS}
            note |= {key: note[key][-2:] for key in _BY_AXIS if isinstance(note.get(key), list)}
        metadata["napari"] = note
    return metadata
