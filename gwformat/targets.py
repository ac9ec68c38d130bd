"""These functions decide whether a save may lose anything. The API, every host and the command all use them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gwformat.arguments import flag, real_number, whole_number

# A file records its target by the position of its name here, so names are only ever appended.
LOSSY_TARGETS = ("quality", "bpp", "max_bytes", "psnr", "max_error", "relative_error", "noise_error")
_ERROR_BOUNDS = ("max_error", "relative_error", "noise_error")
_GREATEST_VALUES = {"quality": 100, "relative_error": 1}
_USUAL_QUALITY = 75  # The API documents this as the quality of a lossy save that has no target.

Target = tuple[str, Any]  # It holds an option's name and number. `max_error` may have a number for each channel.


class Noise(NamedTuple):
    """A camera's noise has the variance gain × max(value − offset, 0) + read²."""

    gain: float
    offset: float
    read: float


def requested_target(options: Mapping[str, Any]) -> Target | None:
    """Return the name and value of the target in some options of `encode`, or None if they ask for no loss.

    `lossless=False`, `tune` and `residual=False` ask for loss without saying how much, and get the usual quality.
    """
    given = {name: options[name] for name in LOSSY_TARGETS if options.get(name) is not None}
    lossless = None if options.get("lossless") is None else flag("lossless", options["lossless"])
    if len(names := [*given, "lossless"] if lossless else [*given]) > 1:
        raise ValueError(f"give at most one of {', '.join(LOSSY_TARGETS)}, lossless; got {' and '.join(names)}")
    for name, value in given.items():
        if name == "max_bytes":
            return name, whole_number(name, value, 0)
        if name == "max_error" and _is_sequence(value):
            return name, tuple(real_number(name, each, 0) for each in value)
        return name, real_number(name, value, 0, _GREATEST_VALUES.get(name, math.inf))
    if lossless is None:
        lossless = options.get("tune") is None and flag("residual", options.get("residual", True))
    return None if lossless else ("quality", _USUAL_QUALITY)


def requested_noise(options: Mapping[str, Any]) -> Noise | None:
    """Return the `noise` in some options of `encode`, if they have one."""
    if (noise := options.get("noise")) is None:
        return None
    if options.get("noise_error") is None:
        raise ValueError("noise only describes the camera: give noise_error too, such as noise_error=1")
    if not _is_sequence(noise) or len(noise) != len(Noise._fields):
        raise TypeError(f"noise must be (gain, offset, read), not {noise!r}")
    gain, offset, read = noise
    return Noise(
        real_number("the gain in noise", gain, 0),
        real_number("the offset in noise", offset, -math.inf),
        real_number("the read noise in noise", read, 0),
    )


def allows_loss(target: Target | None) -> bool:
    """Return whether a requested target lets any sample change."""
    return target is not None and (target[0] not in _ERROR_BOUNDS or bool(np.any(target[1])))


def is_met_by_rounding(target: Target | None) -> bool:
    """Return whether a target is a bound that differs between samples. Such a bound is met by a fixed lattice."""
    return target is not None and target[0] in _ERROR_BOUNDS and (target[0] != "max_error" or is_by_channel(target))


def is_by_channel(target: Target | None) -> bool:
    return target is not None and isinstance(target[1], tuple)


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
