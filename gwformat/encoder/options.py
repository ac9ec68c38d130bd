"""The caller's options are checked here once, before any sample is read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gwformat.arguments import flag, one_of, whole_number
from gwformat.container.metadata import metadata_notes
from gwformat.container.nodes import SMALL_FILE_BYTES, Layer
from gwformat.container.promises import Promise
from gwformat.encoder.goals import EXACT, BoundGoal, Goal, QualityGoal, RoundingGoal, SizeGoal, goal_for
from gwformat.encoder.intake import Picture, PictureStack, stack_of
from gwformat.encoder.presets import MOST_EFFORT, Preset, preset_for
from gwformat.image.frames import Frame
from gwformat.methods import METHODS
from gwformat.runtime.threads import thread_count
from gwformat.targets import Target, allows_loss, is_met_by_rounding, requested_noise, requested_target

_LEAST_TILE = 16
MODES_TO_LOOK_AT = ("L", "LA", "RGB", "RGBA")


@dataclass(frozen=True, eq=False)
class Options:
    """These options hold for the whole file. Most are as in `gwformat.encode`."""

    goal: Goal
    requested: Target | None  # This is the target in the caller's own terms, which the file records.
    is_tiny_budget: bool  # The caller's whole budget is a small file's, however it is shared out later.
    tune: str  # It is "looks", "psnr" or "auto", which means looks for 8-bit pictures and psnr for all else.
    method: str
    preset: Preset
    residual: bool
    flow: bool
    preview: bool | int | None
    notes: tuple[Layer, ...]  # These layers hold the file's metadata.
    tile_size: int | None
    threads: int
    progress: Callable[[float], object] | None

    @property
    def promise(self) -> Promise | None:
        """The file will record this. A tiny byte budget goes without it, and without checksums, to spend on pixels."""
        if isinstance(self.goal, SizeGoal) and self.is_tiny_budget:
            return None
        noise = self.goal.noise if isinstance(self.goal, RoundingGoal) else None
        return Promise(not allows_loss(self.requested), self.requested, noise)

    def is_for_looks(self, picture: Picture) -> bool:
        """Return whether a picture is to be judged by its perceptual error.

        Geometry alone cannot be steered by that, and the eye is no judge of labels or of channels that are no colours.
        """
        layout = picture.layout
        is_picture = layout.dtype == np.uint8 and picture.nodata is None
        is_wanted = self.tune == "looks" or (self.tune == "auto" and is_picture)
        is_seen = layout.mode in MODES_TO_LOOK_AT and (picture.drops_hidden_colour or not layout.has_alpha)
        is_steered = self.residual and not isinstance(self.goal, BoundGoal)
        return is_wanted and is_seen and is_steered and not layout.is_discrete


def checked(image: Any, kept: tuple[float, ...] = (), **given: Any) -> tuple[PictureStack, Options]:
    """Check every argument of `gwformat.encode`, and return the pictures and the options.

    `kept` lists values that rounding must leave unchanged, such as zarr's fill value.
    """
    if not (given["progress"] is None or callable(given["progress"])):
        raise TypeError(f"progress must be a function, not {given['progress']!r}")
    volume = given["volume"] is True or whole_number("volume", given["volume"] or 0, 0)
    is_labels = given["labels"] is not None and flag("labels", given["labels"])
    shared = Frame((), given["mode"], given["palette"], given["nodata"], labels=is_labels)
    requested, noise = requested_target(given), requested_noise(given)
    stack = stack_of(image, shared, flag("frames", given["frames"]), volume, requested)
    if requested and is_met_by_rounding(requested):
        goal: Goal = RoundingGoal(0, requested, noise, kept) if allows_loss(requested) else EXACT
    else:
        goal = goal_for(requested, stack.area)
    usual_tune = "auto" if isinstance(goal, QualityGoal) else "psnr"
    return stack, Options(
        goal=goal,
        requested=requested,
        is_tiny_budget=isinstance(goal, SizeGoal) and goal.most_bytes <= SMALL_FILE_BYTES,
        tune=usual_tune if given["tune"] is None else one_of("tune", given["tune"], ["looks", "psnr"]),
        method=one_of("method", given["method"], ["auto", *METHODS]),
        preset=preset_for(whole_number("effort", given["effort"], 0, MOST_EFFORT)),
        residual=flag("residual", given["residual"]),
        flow=flag("flow", given["flow"]),
        preview=_checked_preview(given["preview"]),
        notes=metadata_notes(given["metadata"]),
        tile_size=_checked_tile_size(given["tile_size"]),
        threads=thread_count(given["threads"]),
        progress=given["progress"],
    )


def _checked_preview(value: Any) -> bool | int | None:
    if value is None:
        return None
    return bool(value) if isinstance(value, bool | np.bool_) else whole_number("preview", value, 0)


def _checked_tile_size(value: Any) -> int | None:
    if value is None:
        return None
    if 0 < (size := whole_number("tile_size", value, 0)) < _LEAST_TILE:
        raise ValueError(f"tile_size must be 0, or at least {_LEAST_TILE}, not {value!r}")
    return size
