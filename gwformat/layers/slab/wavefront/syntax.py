"""A model holds all that the writer has fitted to some planes. The layer's head stores the models."""

from typing import Annotated, NamedTuple

import numpy as np

from gwformat.coding.entropy.models import MAGNITUDE_ROW, ContextTable, code_magnitude, code_signed
from gwformat.coding.entropy.range_coder import Coder, code_choice, code_uniform, has_run_out
from gwformat.layers.slab.scales import MOST_INTERLEAVED
from gwformat.runtime.kernels import Record, kernel, record, subkernel, whole
from gwformat.runtime.signatures import Array1, Array2
from gwformat.runtime.simd import BLOCK, bit_length

# The format fixes all these limits.
CLASSES = BLOCK
PLANE_TAPS = 8
MOST_REFERENCES, MOST_REFERENCE_TAPS = 3, 8
MOST_TAPS = PLANE_TAPS + MOST_REFERENCES * MOST_REFERENCE_TAPS
MOST_STORED_WEIGHT = (1 << 15) - 1
MOST_THRESHOLD = 319
SIZE_TERMS = 15
MOST_LEVELS_PER_OCTAVE, MOST_LEVELS, MOST_FIRST_LEVEL = 4, 64, 255
MOST_SPLIT_LEVELS = 31
HOLE_PATTERNS = 31
MOST_CONTEXTS = MOST_LEVELS + MOST_SPLIT_LEVELS + HOLE_PATTERNS
LEAST_PRECISION, MOST_PRECISION = 7, 12
MOST_TOKENS = 125
MOST_ROOT = 1023

TAP_WEIGHT_UNIT = 256  # The weights of both the prediction and the size are stored as multiples of its inverse.

CONTEXTS = ContextTable()  # None of these models is trained.
_WEIGHT = CONTEXTS.add(2 * MAGNITUDE_ROW)
_SIZE_WEIGHT = CONTEXTS.add(MAGNITUDE_ROW)
_ROOT = CONTEXTS.add(2 * 6 * MAGNITUDE_ROW)

MODEL_FIELDS = record(
    least=np.int32,  # The planes' scale gives these two, which the model does not store.
    greatest=np.int32,
    precision=np.int32,  # A context has 2 to this power slots. The layer stores it once for all its models.
    has_hole=np.int32,
    hole=np.int32,  # This value is coded by a token of its own, and is hidden from the predictor.
    references=np.int32,
    backs=(np.int32, MOST_REFERENCES),  # Each reference lies so many planes back.
    reference_taps=(np.int32, MOST_REFERENCES),
    taps=np.int32,  # This counts a plane's own taps, and those of its references.
    classes=np.int32,
    threshold=np.int32,
    levels_per_octave=np.int32,
    first_level=np.int32,
    levels=np.int32,
    split_levels=np.int32,  # So many of the lowest levels have two contexts each, for the prediction's fraction.
    contexts=np.int32,  # This follows from the levels, and from whether there is a hole.
    tokens=np.int32,
)


class Model(NamedTuple):
    fields: Annotated[Record, MODEL_FIELDS]
    weights: Array1[np.float32]  # Each tap has a weight for each class, in sixteenths of a value.
    size_weights: Array1[np.float32]
    roots: Array2[np.int16]  # Each token has a weight in each context, and this is its square root.


def new_model(least: int, greatest: int, precision: int) -> Model:
    fields = np.zeros(1, MODEL_FIELDS)[0]
    fields["least"], fields["greatest"], fields["precision"] = least, greatest, precision
    weights, roots = np.zeros(MOST_TAPS * CLASSES, np.float32), np.zeros((MOST_CONTEXTS, MOST_TOKENS), np.int16)
    return Model(fields, weights, np.zeros(SIZE_TERMS, np.float32), roots)


class PlaneOrder(NamedTuple):
    """This says how the coded planes of a slab, numbered slice by slice, share models.

    The planes of the first cycle each have a model, and the planes at each place in the later cycles share one.
    """

    count: int  # type: ignore[assignment]
    cycle: int

    @classmethod
    def of(cls, slices: int, planes: int) -> "PlaneOrder":
        return cls(slices * planes, planes if planes <= MOST_INTERLEAVED else 1)

    @property
    def models(self) -> int:
        return min(self.count, 2 * self.cycle)

    def model_of(self, plane: int) -> int:
        return min(plane, self.cycle + plane % self.cycle)

    def planes_of(self, model: int) -> range:
        return range(model, model + 1 if model < self.cycle else self.count, self.cycle)

    def range_of(self, model: int, bounds: list[list[int]]) -> tuple[int, int]:
        """Return the least and the greatest value of a model's planes, given the bounds of the planes of one slice."""
        own = bounds[model % self.cycle :: self.cycle]
        return min(each[0] for each in own), max(each[1] for each in own)


def code_precision(coder: Coder, precision: int) -> int:
    return LEAST_PRECISION + code_choice(coder, precision - LEAST_PRECISION, MOST_PRECISION - LEAST_PRECISION + 1)


@kernel
def code_model(coder: Coder, model: Model, number: int, cycle: int) -> None:
    """Code the model of that number. Every value that a reader can get is sound."""
    fields = model.fields
    fields.has_hole = code_uniform(coder, fields.has_hole, 2)
    if fields.has_hole:
        fields.hole = _code_between(coder, fields.hole, fields.least, fields.greatest)
    fields.taps = PLANE_TAPS
    fields.references = _code_between(coder, fields.references, 0, MOST_REFERENCES if number else 0)
    for reference in range(fields.references):
        fields.backs[reference] = _code_between(coder, fields.backs[reference], 1, cycle + 1)
        fields.reference_taps[reference] = _code_between(
            coder, fields.reference_taps[reference], 1, MOST_REFERENCE_TAPS
        )
        fields.taps += fields.reference_taps[reference]
    _code_weights(coder, model)
    _code_levels(coder, model)
    fields.tokens = _code_between(coder, fields.tokens, 1, MOST_TOKENS)
    _code_roots(coder, model)


@subkernel
def _code_between(coder: Coder, value: int, least: int, greatest: int) -> int:
    return whole(least) + code_uniform(coder, whole(value) - whole(least), whole(greatest) - whole(least) + 1)


@subkernel
def _code_weights(coder: Coder, model: Model) -> None:
    """Code the weights of the prediction, each as a difference from the same tap's in the class before."""
    fields, weights, unit = model.fields, model.weights, TAP_WEIGHT_UNIT // 16
    fields.classes = CLASSES if code_uniform(coder, 1 if fields.classes > 1 else 0, 2) else 1
    fields.threshold = _code_between(coder, fields.threshold, 0, MOST_THRESHOLD if fields.classes > 1 else 0)
    for tap in range(fields.taps):
        weight = 0
        for kind in range(CLASSES):
            if kind < fields.classes:
                change = whole(weights[tap * CLASSES + kind] * unit) - weight
                weight += code_signed(coder, change, (_WEIGHT + MAGNITUDE_ROW * min(kind, 1),))
                weight = min(max(weight, -MOST_STORED_WEIGHT), MOST_STORED_WEIGHT)
            weights[tap * CLASSES + kind] = weight / unit


@subkernel
def _code_levels(coder: Coder, model: Model) -> None:
    """Code the weights of the expected size of an error, and how that size selects a context."""
    fields, weights = model.fields, model.size_weights
    for term in range(SIZE_TERMS if fields.references else SIZE_TERMS - 5):
        weight = code_magnitude(coder, whole(weights[term] * TAP_WEIGHT_UNIT), (_SIZE_WEIGHT,))
        weights[term] = min(weight, MOST_STORED_WEIGHT) / TAP_WEIGHT_UNIT
    fields.levels_per_octave = _code_between(coder, fields.levels_per_octave, 1, MOST_LEVELS_PER_OCTAVE)
    fields.first_level = _code_between(coder, fields.first_level, 0, MOST_FIRST_LEVEL)
    fields.levels = _code_between(coder, fields.levels, 1, MOST_LEVELS)
    fields.split_levels = _code_between(coder, fields.split_levels, 0, min(fields.levels, MOST_SPLIT_LEVELS))
    fields.contexts = fields.levels + fields.split_levels + (HOLE_PATTERNS if fields.has_hole else 0)


@subkernel
def _code_roots(coder: Coder, model: Model) -> None:
    """Code each context's histogram. It is expected to rise and fall as that of the last context in use does."""
    fields, roots, guide = model.fields, model.roots, -1
    for context in range(fields.contexts):
        if has_run_out(coder):
            return
        used = fields.tokens
        while used and not roots[context, used - 1]:
            used -= 1
        used, root = _code_between(coder, used, 0, fields.tokens), 0
        for token in range(used):
            expected = root
            if guide >= 0:
                before = whole(roots[guide, token - 1]) + 1 if token else 1
                expected = min(((root + 1) * (whole(roots[guide, token]) + 1) + before // 2) // before, MOST_ROOT) - 1
                expected = max(expected, 0)
            row = _ROOT + MAGNITUDE_ROW * (min(bit_length(expected), 5) + (6 if token < 2 else 0))
            if expected:
                root = expected + code_signed(coder, whole(roots[context, token]) - expected, (row,))
            else:
                root = code_magnitude(coder, whole(roots[context, token]), (row,))
            roots[context, token] = root = min(max(root, 0), MOST_ROOT)
        guide = context if used else guide
