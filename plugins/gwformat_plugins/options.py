"""Picks the codec's options out of the keywords that a host hands to a plugin."""

import difflib
import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import gwformat

_METADATA = ("dpi", "exif", "icc_profile", "xmp")


def encode_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords to pass to `gwformat.encode`."""
    options, others = _split(keywords, gwformat.encode)
    if dropped := [name for name in _METADATA if others.get(name)]:
        warnings.warn(f"this version of gwformat does not store {', '.join(dropped)}", stacklevel=2)
    return options


def decode_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords to pass to `gwformat.decode`."""
    return _split(keywords, gwformat.decode)[0]


def _split(keywords: Mapping[str, Any], function: Callable[..., Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords that `function` takes, and the others. None means "not given", as it does in both hosts.

    Callers hand one set of keywords to every format, so an unknown one is no error; a near miss gets a warning.
    """
    parameters = inspect.signature(function).parameters.values()
    names = [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
    given = {name: value for name, value in keywords.items() if value is not None}
    options = {name: value for name, value in given.items() if name in names}
    others = {name: value for name, value in given.items() if name not in names}
    for name in others:
        for meant in difflib.get_close_matches(name, names, n=1, cutoff=0.8):
            warnings.warn(f".gw has no option {name!r}, so it is ignored; did you mean {meant!r}?", stacklevel=3)
    return options, others
