"""What the caller asked for, checked once, before any sample is read."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.arguments import flag, one_of, whole_number
from gwformat.container.metadata import metadata_notes
from gwformat.container.nests import patch_notes
from gwformat.container.nodes import SMALL_FILE_BYTES, Contents, Layer, pack, pack_node
from gwformat.container.promises import Promise
from gwformat.container.windows import Window
from gwformat.encoder.intake import Picture, PictureStack, stack_of
from gwformat.encoder.presets import MOST_EFFORT, Preset, preset_for
from gwformat.image.frames import Frame
from gwformat.image.layout import Layout
from gwformat.methods import METHODS
from gwformat.runtime.threads import ThreadPool, thread_count
from gwformat.targets import allows_loss, requested_target

PROGRESS_OF_A_PASS = 0.85  # of a tile: another may follow, or steps that close in on a target

_LEAST_TILE = 16
_MODES_TO_LOOK_AT = ("L", "LA", "RGB", "RGBA")


class Target(NamedTuple):
    name: str  # quality, max_bytes, psnr or max_error; bit allocation also gives a tile lambda or distortion
    value: float = 0

    def for_layout(self, layout: Layout) -> "Target":
        # The PSNR of labels means nothing, so only an exact file is sure to be good enough.
        return LOSSLESS if self.name == "psnr" and layout.is_discrete and not layout.has_palette else self


LOSSLESS = Target("max_error", 0)


@dataclass(frozen=True, eq=False)
class Options:
    """For the whole file. The fields are as in `gwformat.encode`."""

    target: Target
    requested: tuple[str, float] | None  # This is the target in the caller's own terms, which the file records.
    tune: str  # looks, psnr, or auto: the first for pictures of 8 bits, and the second for measurements
    method: str
    preset: Preset
    residual: bool
    flow: bool
    notes: tuple[Layer, ...]  # the metadata, packed
    tile_size: int | None
    threads: int
    progress: Callable[[float], object] | None

    @property
    def promise(self) -> Promise | None:
        """What the file will record. A tiny byte budget goes without, and without checksums, to spend all on pixels."""
        if self.target.name == "max_bytes" and self.target.value <= SMALL_FILE_BYTES:
            return None
        return Promise(not allows_loss(self.requested), self.requested)

    def is_for_looks(self, picture: Picture) -> bool:
        """Geometry alone cannot be steered to a look, and the eye is no judge of labels or of other channels."""
        layout = picture.layout
        is_picture = layout.dtype == np.uint8 and picture.nodata is None
        is_wanted = self.tune == "looks" or (self.tune == "auto" and is_picture)
        is_seen = layout.mode in _MODES_TO_LOOK_AT and (picture.drops_hidden_colour or not layout.has_alpha)
        return is_wanted and is_seen and self.residual and not layout.is_discrete


@dataclass(frozen=True, eq=False)
class TileSettings:
    """All that is needed to encode one tile. A picture that has no tiles is its own only one."""

    name: str  # for the log
    layout: Layout
    method: str
    preset: Preset
    residual: bool
    flow: bool
    nodata: NDArray[Any] | None  # for each channel
    palette: NDArray[Any] | None
    notes: tuple[Layer, ...]  # the metadata and the palette, packed
    picture_area: int  # of the whole picture
    progress: Callable[[float], object]
    is_for_looks: bool = False
    ignores_hidden_colour: bool = False  # If set, errors in the colour of fully transparent pixels do not count.
    ceiling: float = math.inf  # bytes: past these the file has lost to a rival, so an exact writer may stop
    range: NDArray[Any] | None = None  # the least and greatest sample, where other tiles share them
    is_whole_file: bool = False  # and not a node in a nest
    promise: Promise | None = None  # It is written only if the tile is the whole file.
    is_patch: bool = False  # which may not be a nest itself
    threads: int = 1  # for this tile alone
    kept: NDArray[np.bool_] | None = None  # of a patch: the pixels that it leaves as they were

    def packed(self, size: tuple[int, ...], layers: list[Layer], ranges: tuple[Layer, ...] = ()) -> bytes:
        """The node, or the whole file, that has these layers after the notes."""
        contents = Contents(size[0], size[1], self.layout, (*self.notes, *ranges, *self._kept_layers, *layers))
        return self._packed(contents)

    def packed_patches(self, size: tuple[int, ...], places: list[tuple[int, int, int]], nodes: list[bytes]) -> bytes:
        """The same for a nest of pieces, each at its slice, x and y."""
        notes = *self.notes, *patch_notes(places, list(map(len, nodes)))
        contents = Contents(size[0], size[1], self.layout, notes, parts=Window.on(b"".join(nodes)))
        return self._packed(contents)

    def _packed(self, contents: Contents) -> bytes:
        return pack(replace(contents, promise=self.promise)) if self.is_whole_file else pack_node(contents)

    def for_patches(self) -> "TileSettings":
        return replace(self, notes=(), is_whole_file=False, is_patch=True, progress=lambda _: self.progress(0))

    @cached_property
    def _kept_layers(self) -> list[Layer]:
        from gwformat.layers.mask.search import ExactMask

        return [] if self.kept is None else [Layer("kept", ExactMask(self.kept).whole.payload)]

    @cached_property
    def pool(self) -> ThreadPool:
        return ThreadPool(self.threads, partial(self.progress, 0))


def checked(image: Any, **given: Any) -> tuple[PictureStack, Options]:
    """Takes every argument of `gwformat.encode`."""
    if not (given["progress"] is None or callable(given["progress"])):
        raise TypeError(f"progress must be a function, not {given['progress']!r}")
    volume = given["volume"] is True or whole_number("volume", given["volume"] or 0, 0)
    is_labels = given["labels"] is not None and flag("labels", given["labels"])
    shared = Frame((), given["mode"], given["palette"], given["nodata"], labels=is_labels)
    requested = requested_target(given)
    stack = stack_of(image, shared, flag("frames", given["frames"]), volume, requested)
    target = _target_for(requested, stack.area)
    usual_tune = "auto" if target.name == "quality" else "psnr"
    return stack, Options(
        target=target,
        requested=requested,
        tune=usual_tune if given["tune"] is None else one_of("tune", given["tune"], ["looks", "psnr"]),
        method=one_of("method", given["method"], ["auto", *METHODS]),
        preset=preset_for(whole_number("effort", given["effort"], 0, MOST_EFFORT)),
        residual=flag("residual", given["residual"]),
        flow=flag("flow", given["flow"]),
        notes=metadata_notes(given["metadata"]),
        tile_size=_checked_tile_size(given["tile_size"]),
        threads=thread_count(given["threads"]),
        progress=given["progress"],
    )


def _target_for(requested: tuple[str, float] | None, area: int) -> Target:
    name, value = requested or LOSSLESS
    if name == "bpp":
        # The nudge keeps a product such as 0.29 * 800 from falling just short of a whole number.
        return Target("max_bytes", math.floor(min(value, 1e6) * area / 8 + 1e-9))
    return Target(name, value)


def _checked_tile_size(value: Any) -> int | None:
    if value is None:
        return None
    if 0 < (size := whole_number("tile_size", value, 0)) < _LEAST_TILE:
        raise ValueError(f"tile_size must be 0, or at least {_LEAST_TILE}, not {value!r}")
    return size
