"""A slab's layer has a slice coder, which codes the layer's head when it is made, and then one slice at a time."""

import functools
import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder
from gwformat.errors import GWError
from gwformat.image.layout import Samples
from gwformat.layers.keys import Keying
from gwformat.layers.slab.heads import code_number, code_scale
from gwformat.layers.slab.margins import Sheet
from gwformat.layers.slab.scales import Scale, Scaling, plane_tolerances, planes_by_scale
from gwformat.limits import Meter
from gwformat.runtime.kernels import Records

if TYPE_CHECKING:
    from gwformat.layers.slab.matched.dictionary import Numbering

# A coder's module is imported only when a file has its layer.
_SLICE_CODERS = {
    "labels": ("matched.coders", "LabelCoder"),
    "screen": ("matched.coders", "ScreenCoder"),
    "predicted": ("predicted.coder", "PredictedCoder"),
    "rice": ("rice", "RiceReader"),
    "wavefront": ("wavefront.reader", "WavefrontReader"),
}
TAILED_LAYERS = "rice", "wavefront"  # In these layers, a tail of plain bits follows the range coder's bytes.
# These are ids in the map of a `predicted` layer. The ids from `FIRST_GIVEN` on are pixels that are given outright.
CODED, UNCHANGED, FIRST_GIVEN = range(3)
NO_IDS = np.zeros(0, np.int32)
# Tiny slices are coded in batches of about this many samples. With smaller batches, Python would take most of the time.
# With larger ones, a reader would decode further past the slice that it needs.
_SAMPLES_PER_BATCH = 1 << 12
# The meter is charged this much per plane of each distinct pixel, mostly for its memory.
_WORK_PER_DICTIONARY_ENTRY = 40


@dataclass(frozen=True)
class SlabFindings:
    """The findings are what a writer has learnt about its slab before coding it."""

    scales: Sequence[Scale] = ()
    # `numbering` numbers all the slab's pixels or, for `predicted`, those that its maps give outright.
    numbering: "Numbering | None" = None
    # Called on each slice in turn, this returns its map.
    kinds_of: Callable[[Samples], NDArray[np.int32]] | None = None
    holes: Sequence[Samples] = ()  # `wavefront` hides pixels of these values from its predictor.


class SlabHead(NamedTuple):
    """A head holds what every coder of a slab needs, and codes the fields that come before the slices."""

    coder: Coder
    sheet: Sheet
    depth: int
    coded_slices: int  # So many of the slices do not repeat an earlier one.
    keying: Keying
    nodata: Samples | None
    findings: SlabFindings | None  # A reader has none.
    meter: Meter
    tail: bytes = b""  # Only a reader has the tail.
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

    @property
    def batch(self) -> int:
        """Return the number of slices to code at once."""
        return max(_SAMPLES_PER_BATCH // (self.sheet.height * self.sheet.width * self.keying.layout.channels), 1)


class SliceCoder(ABC):
    """A slice coder writes or reads the slices of one slab, in order."""

    work: ClassVar[int]  # The meter is charged this much per pixel of a plane, on top of the coded decisions.
    work_per_slice = 0  # It is also charged this much, which a coder may work out from the head.

    def __init__(self, head: SlabHead) -> None:
        self._head, self._findings = head, head.findings or SlabFindings()

    @abstractmethod
    def code(self, wanted: Samples | None) -> Samples:
        """Write the next slice, or read it if `wanted` is None. Return the samples that a reader gets."""

    def code_several(self, wanted: Samples | None, count: int) -> Sequence[Samples]:
        return [self.code(None if wanted is None else wanted[z]) for z in range(count)]

    def finish(self) -> bytes:
        """Write anything that had to wait for the last slice, and return the layer's tail."""
        return b""


@functools.cache
def slice_coder(name: str) -> type[SliceCoder]:
    """Return the class that reads the layer of that name. It writes the layer too, unless that has a tail."""
    module, coder = _SLICE_CODERS[name]
    return getattr(importlib.import_module(f"gwformat.layers.slab.{module}"), coder)
