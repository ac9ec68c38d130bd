"""These slice coders give each distinct pixel an id, and match ids to those of their neighbours."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder, check_not_run_out
from gwformat.errors import GWError
from gwformat.image.layout import Samples
from gwformat.layers.keys import Keying
from gwformat.layers.slab.coders import NO_IDS, SlabHead, SliceCoder
from gwformat.layers.slab.matched.colours import MOST_SCREEN_VALUE, new_colour_model
from gwformat.layers.slab.matched.copies import new_copier
from gwformat.layers.slab.matched.dictionary import ENTRY_COUNT
from gwformat.layers.slab.matched.labels import code_labels
from gwformat.layers.slab.matched.names import NAMED, new_names
from gwformat.layers.slab.matched.priors import priors, with_fresh_models
from gwformat.layers.slab.matched.screen import code_screen
from gwformat.layers.slab.matched.window import IdWindow, new_window, painted
from gwformat.layers.slab.scales import MOST_INTERLEAVED, Scaling, key_planes, plane_tolerances, samples_of_keys


def _matching_coder(head: SlabHead) -> Coder:
    """Return a coder on the head's stream that has the models of `labels` and `screen`."""
    return head.coder._replace(models=with_fresh_models(priors()) if head.models is None else head.models)


class _Painter:
    """A painter turns ids into samples. It works out each id's pixel only once, after the id first appears."""

    def __init__(self, head: SlabHead, count: int) -> None:
        self._head, self._known = head, 0
        self.pixels = np.zeros((count + 1, head.keying.layout.channels), head.keying.layout.native)

    def learn(self, count: int, pixels_of: Callable[[slice], Samples]) -> None:
        """Work out the pixels of the ids under `count` that are not yet known."""
        check_not_run_out(self._head.coder)
        if count > self._known:
            self.pixels[self._known : count], self._known = pixels_of(slice(self._known, count)), count

    def paint(self, window: IdWindow) -> Samples:
        return painted(window, self.pixels)


class LabelStack:
    """A label stack codes slices of ids as labels. The first `reserved` ids stand for no pixel."""

    def __init__(self, head: SlabHead, keying: Keying, count: int, reserved: int = 0) -> None:
        keys = np.zeros((count, len(plane_tolerances(keying))), np.int32)
        if head.findings and head.findings.numbering:
            keys[reserved:] = key_planes(keying, head.findings.numbering.pixels).T
        self._coder, self._keying, self._names = _matching_coder(head), keying, new_names(keys, reserved)
        self.window, self.painter = new_window(head.sheet, head.depth), _Painter(head, count)

    def code(self, ids: NDArray[np.int32]) -> None:
        self.window = code_labels(self._coder, self.window, self._names, ids)
        self.painter.learn(
            self._names.tallies[NAMED], lambda new: samples_of_keys(self._keying, self._names.keys[new].T.copy())
        )


class _IdCoder(SliceCoder):
    work = 3

    def _code_pixel_count(self) -> int:
        numbering = self._findings.numbering
        return 1 + self._head.code_count(len(numbering.pixels) - 1 if numbering else 0)

    def _ids(self, wanted: Samples | None) -> NDArray[np.int32]:
        return self._findings.numbering.ids(wanted) if self._findings.numbering and wanted is not None else NO_IDS


class LabelCoder(_IdCoder):
    def __init__(self, head: SlabHead) -> None:
        super().__init__(head)
        self._labels = LabelStack(head, head.keying, self._code_pixel_count())

    def code(self, wanted: Samples | None) -> Samples:
        self._labels.code(self._ids(wanted))
        return self._labels.painter.paint(self._labels.window) if wanted is None else wanted


class ScreenCoder(_IdCoder):
    def __init__(self, head: SlabHead) -> None:
        super().__init__(head)
        self._coder, self._scaling, numbering = _matching_coder(head), head.code_scaling(), self._findings.numbering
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
        if wanted is not None:
            return wanted
        self._painter.learn(colour_model.dictionary.tallies[ENTRY_COUNT], self._pixels_of)
        return self._painter.paint(self._window)

    def _pixels_of(self, ids: slice) -> Samples:
        return self._scaling.samples(self._colour_model.colours[ids].T.astype(np.int32, order="C"))


def suits_screen(scaling: Scaling) -> bool:
    """Return whether the planes are few enough, and their values small enough, for a `screen` layer."""
    spans = scaling.bounds[:, 1] - scaling.bounds[:, 0]
    return len(spans) <= MOST_INTERLEAVED and bool(spans.max() <= MOST_SCREEN_VALUE)
