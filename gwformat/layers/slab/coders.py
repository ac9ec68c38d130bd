"""A slab can be coded in four ways. Each coder codes its head when it is made, and then one slice at a time.

A coder's `code` takes a writer's slice, or None for a reader, and returns the slice that a reader gets.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder, has_run_out
from gwformat.errors import GWError
from gwformat.image.layout import Samples
from gwformat.layers.keys import Keying, step_off
from gwformat.layers.slab.heads import code_number, code_scale
from gwformat.layers.slab.margins import Sheet
from gwformat.layers.slab.matched.colours import MOST_SCREEN_VALUE, new_colour_model
from gwformat.layers.slab.matched.copies import new_copier
from gwformat.layers.slab.matched.dictionary import ENTRY_COUNT, Numbering
from gwformat.layers.slab.matched.labels import code_labels
from gwformat.layers.slab.matched.names import NAMED, new_names
from gwformat.layers.slab.matched.priors import priors
from gwformat.layers.slab.matched.screen import code_screen
from gwformat.layers.slab.matched.window import IdWindow, new_window, painted
from gwformat.layers.slab.predicted.samples import FIRST_GIVEN, UNCHANGED, code_predicted, new_slab_predictor
from gwformat.layers.slab.rice import BitStream, code_rice, with_room
from gwformat.layers.slab.scales import (
    MOST_INTERLEAVED,
    Scale,
    Scaling,
    key_planes,
    plane_tolerances,
    planes_by_scale,
    samples_of_keys,
)
from gwformat.limits import Meter
from gwformat.runtime.kernels import Records

# Tiny slices are coded in batches of about this many samples. With smaller batches, Python would take most of the time.
# With larger ones, a reader would decode further past the slice that it needs.
_SAMPLES_PER_BATCH = 1 << 12
_NO_IDS = np.zeros(0, np.int32)
# The meter is charged this much per plane of each distinct pixel, mostly for its memory.
_WORK_PER_DICTIONARY_ENTRY = 40


@dataclass(frozen=True)
class SlabFindings:
    """The findings are what a writer has learnt about its slab before coding it."""

    scales: Sequence[Scale] = ()
    # `numbering` numbers all the slab's pixels or, for `predicted`, those that its maps give outright.
    numbering: Numbering | None = None
    # Called on each slice in turn, this returns its map.
    kinds_of: Callable[[Samples], NDArray[np.int32]] | None = None


class SlabHead(NamedTuple):
    """A head holds what every coder of a slab needs, and codes the fields that come before the slices."""

    coder: Coder
    bits: BitStream  # Only `rice` uses this stream.
    sheet: Sheet
    depth: int
    keying: Keying
    nodata: Samples | None
    findings: SlabFindings | None  # A reader has none.
    meter: Meter
    models: Records | None = None  # Training passes its own models, to see their values at the end.

    def code_scaling(self) -> Scaling:
        samples = self.depth * self.sheet.height * self.sheet.width * self.keying.layout.channels
        scales = self.findings.scales if self.findings else [None] * len(planes_by_scale(self.keying))
        return Scaling(self.keying, [code_scale(self.coder, scale, samples, self.meter) for scale in scales])

    def code_count(self, count: int) -> int:
        """Code and return a count of distinct pixels, and charge the meter for a dictionary of that size."""
        count = code_number(self.coder, count)
        if count > self.depth * self.sheet.height * self.sheet.width + FIRST_GIVEN:
            raise GWError("damaged .gw file: it has more distinct pixels than pixels")
        self.meter.spend(_WORK_PER_DICTIONARY_ENTRY * count * len(plane_tolerances(self.keying)))
        return count

    def matching_coder(self) -> Coder:
        """Return a coder on the same stream that has the models of `labels` and `screen`."""
        return self.coder._replace(models=priors().copy() if self.models is None else self.models)

    @property
    def batch(self) -> int:
        """Return the number of slices to code at once."""
        return max(_SAMPLES_PER_BATCH // (self.sheet.height * self.sheet.width * self.keying.layout.channels), 1)

    def check_not_run_out(self) -> None:
        if has_run_out(self.coder):
            raise GWError("damaged .gw file: its samples end too soon")


class _Painter:
    """A painter turns ids into samples. It works out each id's pixel only once, after the id first appears."""

    def __init__(self, head: SlabHead, count: int) -> None:
        self._head, self._known, self._before = head, 0, None
        self.pixels = np.zeros((count + 1, head.keying.layout.channels), head.keying.layout.native)

    def learn(self, count: int, pixels_of: Callable[[slice], Samples]) -> None:
        """Work out the pixels of the ids under `count` that are not yet known."""
        self._head.check_not_run_out()
        if count > self._known:
            self.pixels[self._known : count], self._known = pixels_of(slice(self._known, count)), count

    def paint(self, window: IdWindow) -> Samples:
        self._before = samples = painted(window, self.pixels, self._before)  # type: ignore[assignment]
        return samples


class _Labels:
    """`_Labels` codes slices of ids as labels. The first `reserved` ids stand for no pixel."""

    def __init__(self, head: SlabHead, keying: Keying, count: int, reserved: int = 0) -> None:
        keys = np.zeros((count, len(plane_tolerances(keying))), np.int32)
        if head.findings and head.findings.numbering:
            keys[reserved:] = key_planes(keying, head.findings.numbering.pixels).T
        self._coder, self._keying, self._names = head.matching_coder(), keying, new_names(keys, reserved)
        self.window, self.painter = new_window(head.sheet, head.depth), _Painter(head, count)

    def code(self, ids: NDArray[np.int32]) -> None:
        self.window = code_labels(self._coder, self.window, self._names, ids)
        self.painter.learn(
            self._names.tallies[NAMED], lambda new: samples_of_keys(self._keying, self._names.keys[new].T.copy())
        )


class SliceCoder(ABC):
    """A slice coder writes or reads the slices of one slab, in order."""

    work: ClassVar[int]  # The meter is charged this much per pixel of a plane, on top of the coded decisions.

    def __init__(self, head: SlabHead) -> None:
        self._head, self._findings = head, head.findings or SlabFindings()

    @abstractmethod
    def code(self, wanted: Samples | None) -> Samples:
        """Write the next slice, or read it if `wanted` is None. Return the samples that a reader gets."""

    def code_several(self, wanted: Samples | None, count: int) -> Sequence[Samples]:
        return [self.code(None if wanted is None else wanted[z]) for z in range(count)]

    def _code_pixel_count(self) -> int:
        numbering = self._findings.numbering
        return 1 + self._head.code_count(len(numbering.pixels) - 1 if numbering else 0)

    def _ids(self, wanted: Samples | None) -> NDArray[np.int32]:
        return self._findings.numbering.ids(wanted) if self._findings.numbering and wanted is not None else _NO_IDS


class LabelCoder(SliceCoder):
    work = 3

    def __init__(self, head: SlabHead) -> None:
        super().__init__(head)
        self._labels = _Labels(head, head.keying, self._code_pixel_count())

    def code(self, wanted: Samples | None) -> Samples:
        self._labels.code(self._ids(wanted))
        return self._labels.painter.paint(self._labels.window)


class ScreenCoder(SliceCoder):
    work = 3

    def __init__(self, head: SlabHead) -> None:
        super().__init__(head)
        self._coder, self._scaling, numbering = head.matching_coder(), head.code_scaling(), self._findings.numbering
        if not suits_screen(self._scaling):
            raise GWError("damaged .gw file: its screen layer has too many planes or values")
        count = self._code_pixel_count()
        self._colour_model, self._painter = (
            new_colour_model(count, self._scaling.bounds[:, 1].tolist()),
            _Painter(head, count),
        )
        self._window, self._copier = new_window(head.sheet, head.depth), new_copier(head.sheet, head.depth)
        colours = self._scaling.planes(numbering.pixels).T if numbering else self._colour_model.colours[:0]
        self._colours = np.ascontiguousarray(colours, np.uint16)

    def code(self, wanted: Samples | None) -> Samples:
        colour_model, ids = self._colour_model, self._ids(wanted)
        self._window = code_screen(self._coder, self._window, self._copier, colour_model, (ids, self._colours))
        self._painter.learn(colour_model.dictionary.tallies[ENTRY_COUNT], self._pixels_of)
        return self._painter.paint(self._window)

    def _pixels_of(self, ids: slice) -> Samples:
        return self._scaling.samples(self._colour_model.colours[ids].T.astype(np.int32, order="C"))


def suits_screen(scaling: Scaling) -> bool:
    """Return whether the planes are few enough, and their values small enough, for a `screen` layer."""
    spans = scaling.bounds[:, 1] - scaling.bounds[:, 0]
    return len(spans) <= MOST_INTERLEAVED and bool(spans.max() <= MOST_SCREEN_VALUE)


class PredictedCoder(SliceCoder):
    work = 40

    def __init__(self, head: SlabHead) -> None:
        super().__init__(head)
        self._scaling, given = head.code_scaling(), self._findings.numbering
        ids = head.code_count(FIRST_GIVEN + len(given.pixels) if given else 0)
        self._map = _Labels(head, Keying(head.keying.layout), max(ids, FIRST_GIVEN), FIRST_GIVEN) if ids else None
        self._predictor = new_slab_predictor(head.sheet, self._scaling.bounds, head.depth)
        self._before = np.zeros((1, 1, 1), head.keying.layout.native)

    def code(self, wanted: Samples | None) -> Samples:
        (sheet, kinds_of), several = (
            (self._head.sheet, self._findings.kinds_of),
            None if wanted is None else wanted[None],
        )
        if not self._map:
            return self._code_samples(several, 1, _NO_IDS)[0]
        self._map.code(kinds_of(wanted) if kinds_of and wanted is not None else _NO_IDS)
        kinds = self._map.window.ids[self._map.window.current :][: sheet.size]
        samples, kinds = self._code_samples(several, 1, kinds)[0], sheet.inside(kinds)
        np.copyto(samples, self._before, where=(kinds == UNCHANGED)[..., None])
        is_given = kinds >= FIRST_GIVEN
        samples[is_given] = self._map.painter.pixels[kinds[is_given]]
        self._before = samples
        return samples

    def code_several(self, wanted: Samples | None, count: int) -> Sequence[Samples]:
        return super().code_several(wanted, count) if self._map else self._code_samples(wanted, count, _NO_IDS)

    def _code_samples(self, wanted: Samples | None, count: int, kinds: NDArray[np.int32]) -> list[Samples]:
        """Code `count` slices by prediction, and return them. `kinds` is a single slice's map, or is empty."""
        head, shape = self._head, (count, len(self._scaling.bounds), *self._head.sheet[:2])
        planes = np.zeros(shape, np.int32) if wanted is None else self._scaling.planes(wanted).swapaxes(0, 1)
        planes = np.ascontiguousarray(planes)
        code_predicted(head.coder, self._predictor, planes.reshape(-1, *shape[2:]), kinds)
        head.check_not_run_out()
        samples = self._scaling.samples(np.ascontiguousarray(planes.swapaxes(0, 1)))
        if head.nodata is not None and head.keying.tolerance:
            step_off(samples, head.nodata)
        return list(samples)


class RiceCoder(SliceCoder):
    work = 40

    def __init__(self, head: SlabHead) -> None:
        super().__init__(head)
        self._scaling, self.bits = head.code_scaling(), head.bits
        self._before, self._rows = np.zeros((0, 0, 0), np.int32), np.zeros((4, head.sheet.width + 2), np.int64)

    def code(self, wanted: Samples | None) -> Samples:
        sheet, count = self._head.sheet, len(self._scaling.bounds)
        shape = count, sheet.height, sheet.width
        planes = np.zeros(shape, np.int32) if wanted is None else self._scaling.planes(wanted)
        for first, last in Sheet.of(1, sheet.size).bands(count):
            self.bits = with_room(self.bits, (last - first) * sheet.height * sheet.width)
            code_rice(self.bits, planes, self._before, self._rows, first, last)
        self._before = planes.copy() if wanted is None and self._head.depth > 1 else planes
        return self._scaling.samples(planes) if wanted is None else wanted


SLICE_CODERS: dict[str, type[SliceCoder]] = {
    "labels": LabelCoder,
    "screen": ScreenCoder,
    "predicted": PredictedCoder,
    "rice": RiceCoder,
}
