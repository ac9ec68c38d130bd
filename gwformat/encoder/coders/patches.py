"""These coders store a tile as a nest of patches, each of which has been encoded by itself."""

from collections.abc import Sequence

import numpy as np

from gwformat.container.nodes import read_header
from gwformat.container.windows import Window
from gwformat.decoder.pieces import PieceReader
from gwformat.encoder.goals import Outcome
from gwformat.encoder.source import Source
from gwformat.image.boxes import Box
from gwformat.limits import UNMETERED


def split_at_insets(source: Source, boxes: Sequence[Box]) -> list[Source]:
    """Return the tile with these boxes blanked out, followed by what each box holds."""
    rest, settings = source.samples.copy(), source.settings.for_patches()
    for box in boxes:
        rest[box.slices] = source.samples[max(box.top - 1, 0), box.left]
    return [Source.of(part, settings) for part in (rest, *(source.samples[box.slices].copy() for box in boxes))]


def share_outside(source: Source, boxes: Sequence[Box]) -> float:
    is_outside = np.ones(source.samples.shape[:2], bool)
    for box in boxes:
        is_outside[box.slices] = False
    return float(is_outside.mean())


def with_insets(source: Source, boxes: Sequence[Box], parts: Sequence[Outcome]) -> Outcome:
    """Join the outcomes for the parts that `split_at_insets` gave."""
    places, nodes = [(0, 0, 0), *((0, box.left, box.top) for box in boxes)], [part.data for part in parts]
    bare = source.settings.for_patches().packed_patches(source.samples.shape, places, nodes)
    samples = PieceReader(UNMETERED).samples(read_header(Window.on(bare)))
    data = source.settings.packed_patches(source.samples.shape, places, nodes)
    error = source.perceptual_error(samples, by_worst_place=False)
    return Outcome(data, source.distortion(samples), ("patches",), error)
