"""Picks the codec's options out of the keywords that a host hands to a plugin."""

import difflib
import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import gwformat

CANNOT_APPEND = "append=True cannot add to a .gw file, which is left as it was: save all the frames in one call"
_HOSTS_OWN = ("progressive", "progression", "format", "frame", "pilmode")  # near one of ours, but no slip


def encode_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords to pass to `gwformat.encode`. What the hosts' other formats keep goes into `metadata`."""
    options = _split(keywords, gwformat.encode)
    if isinstance(options.get("method"), int):  # WebP's word for effort
        del options["method"]
    if options.get("quality") in ("keep", -1):  # JPEG's words for "as it was" and "the default"
        del options["quality"]
    if (kept := _metadata_in(keywords)) and isinstance(options.get("metadata", {}), Mapping):
        options["metadata"] = {**kept, **options.get("metadata", {})}
    return options


def decode_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords to pass to `gwformat.decode`."""
    return _split(keywords, gwformat.decode)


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
    """Whole ones as integers, which are stored in fewer bytes."""
    try:
        numbers = [float(each) for each in np.ravel(np.array(value, object))]
    except (TypeError, ValueError):
        numbers = []
    if not numbers or (counts and len(numbers) not in counts):
        raise ValueError(
            f"{name} must be a number{'' if counts == (1,) else ', or one for each axis or frame'}, not {value!r}"
        )
    return [int(number) if number.is_integer() else number for number in numbers]


def _split(keywords: Mapping[str, Any], function: Callable[..., Any]) -> dict[str, Any]:
    """The keywords that `function` takes. None means "not given", as it does in both hosts.

    Callers hand one set of keywords to every format, so an unknown one is no error; a near miss gets a warning.
    """
    parameters = inspect.signature(function).parameters.values()
    names = [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
    given = {name: value for name, value in keywords.items() if value is not None}
    for name in sorted(given.keys() - {*names, *_HOSTS_OWN}):
        for meant in difflib.get_close_matches(name, names, n=1, cutoff=0.8):
            warnings.warn(f".gw has no option {name!r}, so it is ignored; did you mean {meant!r}?", stacklevel=3)
    return {name: value for name, value in given.items() if name in names}
