"""This module picks the codec's options out of the keywords that Pillow or imageio hands to a plugin."""

import difflib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import gwformat
from gwformat.api.pillow_saving import METADATA_KEYWORDS

CANNOT_APPEND = "append=True cannot add to a .gw file, which is left as it was: save all the frames in one call"
# Other formats take these keywords. Each looks nearly like one of ours, but is no typing error.
_OTHER_FORMATS_OWN = ("progressive", "progression", "format", "frame", "pilmode")
_NEAR_MISS_LIKENESS = 0.8  # This is difflib's ratio. A lower one would refuse more keywords of other formats.


def encode_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords for `gwformat.encode`. Those such as `exif` and `duration` go into its `metadata`."""
    options = _codec_options(keywords)
    if (kept := _metadata_in(keywords)) and isinstance(options.get("metadata", {}), Mapping):
        options["metadata"] = {**kept, **options.get("metadata", {})}
    return options


def keywords_for_frames(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords that decide what a Pillow image keeps: the codec's options, and any metadata given."""
    return {name: keywords[name] for name in METADATA_KEYWORDS if name in keywords} | _codec_options(keywords)


def decode_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords for `gwformat.decode`."""
    return _split(keywords, gwformat.decode, ("mode", "rotate"))


def _codec_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    options = _split(keywords, gwformat.encode, (*METADATA_KEYWORDS, "fps"))
    if isinstance(options.get("method"), int):  # A number is WebP's effort, and names none of our methods.
        del options["method"]
    if options.get("quality") in ("keep", -1):  # JPEG uses these values for "as it was" and "the default".
        del options["quality"]
    return options


def _metadata_in(keywords: Mapping[str, Any]) -> dict[str, Any]:
    kept = {name: keywords[name] for name in ("exif", "icc_profile", "xmp") if keywords.get(name)}
    for name, value in kept.items():
        if hasattr(value, "tobytes") or isinstance(value, str):
            kept[name] = value.encode() if isinstance(value, str) else value.tobytes()
        elif not isinstance(value, bytes | bytearray):
            raise TypeError(f"{name} must be bytes, not {type(value).__name__}")
    if keywords.get("dpi") is not None:
        kept["dpi"] = tuple(np.broadcast_to(_numbers("dpi", keywords["dpi"], (1, 2)), 2).tolist())
    if keywords.get("fps"):
        kept["duration"] = 1000 / _numbers("fps", keywords["fps"], (1,))[0]
    if keywords.get("duration") is not None:
        durations = _numbers("duration", keywords["duration"], None)
        kept["duration"] = durations[0] if len(set(durations)) == 1 else durations
    if keywords.get("loop") is not None:
        kept["loop"] = _numbers("loop", keywords["loop"], (1,))[0]
    return kept


def _numbers(name: str, value: Any, counts: tuple[int, ...] | None) -> list[float]:
    """Return a keyword's value as a list of numbers, whose length must be one of `counts` if that is given.

    Whole numbers become integers, which are stored in fewer bytes.
    """
    try:
        numbers = [float(each) for each in np.ravel(np.array(value, object))]
    except (TypeError, ValueError):
        numbers = []
    if not numbers or (counts and len(numbers) not in counts):
        raise ValueError(
            f"{name} must be a number{'' if counts == (1,) else ', or one for each axis or frame'}, not {value!r}"
        )
    return [int(number) if number.is_integer() else number for number in numbers]


def _split(keywords: Mapping[str, Any], function: Callable[..., Any], handled: tuple[str, ...]) -> dict[str, Any]:
    """Return the keywords that `function` takes. `handled` names those that the plugin sees to itself.

    None means "not given", as it does in both hosts. Callers hand one set of keywords to every format, so an unknown
    one is ignored, unless it is a near miss of one of ours.
    """
    names = list(function.__kwdefaults__ or ())
    given = {name: value for name, value in keywords.items() if value is not None}
    for name in sorted(given.keys() - {*names, *handled, *_OTHER_FORMATS_OWN}):
        if meant := _meant_by(name.lower(), [*names, *handled]):
            raise TypeError(f".gw has no option {name!r}: did you mean {meant!r}?")
    return {name: value for name, value in given.items() if name in names}


def _meant_by(typo: str, names: list[str]) -> str | None:
    """Return the name that a word is a near miss of. Swapped letters count, which difflib misses in a short word."""
    swapped = [name for name in names if sorted(name) == sorted(typo)]
    return next(iter(swapped or difflib.get_close_matches(typo, names, 1, _NEAR_MISS_LIKENESS)), None)
