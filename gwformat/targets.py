"""Decide whether a save may lose anything. The API, every host and the command all follow its rule."""

import math
from collections.abc import Mapping
from typing import Any

from gwformat.arguments import flag, real_number, whole_number

# A file records its target by the position of its name here, so names are only ever appended.
LOSSY_TARGETS = ("quality", "bpp", "max_bytes", "psnr", "max_error")
_USUAL_QUALITY = 75  # The API documents this as the quality of a lossy save that has no target.


def requested_target(options: Mapping[str, Any]) -> tuple[str, float] | None:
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
        return name, real_number(name, value, 0, 100 if name == "quality" else math.inf)
    if lossless is None:
        lossless = options.get("tune") is None and flag("residual", options.get("residual", True))
    return None if lossless else ("quality", _USUAL_QUALITY)


def allows_loss(target: tuple[str, float] | None) -> bool:
    """Return whether a requested target lets any sample change."""
    return target not in (None, ("max_error", 0))
