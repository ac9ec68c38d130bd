"""Adaptive models give the range coder its probabilities.

A bit is coded under a few contexts at once. Each context owns a weight, and their sum is the log of the bit's odds, so
a context that says little dilutes none of the others. Each weight also has a variance, and learns as in a Kalman
filter: fast while unsure, slowly later. All of this is done in integers, and the format fixes every constant.
"""

from pathlib import Path
from typing import TypeAlias

import numpy as np

from gwformat.coding.entropy.range_coder import CERTAIN_BITS, COUNT, MODEL, READ, Coder, code_chance, code_uniform
from gwformat.runtime.kernels import Records, inlined, subkernel
from gwformat.runtime.simd import bit_length, clamp, load_records, store_records

Contexts: TypeAlias = tuple[int, ...]  # Each context is the index of a model, or of the first in a row of models.

UNIT = 1 << 16  # Weights and variances are in units of 1 / UNIT.
_UNTRAINED_MODEL = np.array([0, UNIT // 2], np.int32).view(np.int64)  # This is a weight and a variance.
_LEAST_VARIANCE = UNIT // 400  # This floor keeps a model able to follow a picture that changes.
_MOST_WEIGHT = 12 * UNIT
_LOW_HALF = (1 << 32) - 1  # Read as one integer, a model has its weight in these bits, and its variance in the rest.

_CERTAIN = 1 << CERTAIN_BITS  # A chance is a probability times this number.
_LEAST_ERROR_TO_LEARN = 64  # `code_hot_flag` updates no model if the chance missed the bit by less than this.
_LOGIT_SHIFT = 11  # This shift gives the table of chances 32 entries per unit of log odds.
_LOGIT_REACH = 11 * 32  # The table has this many entries on each side of even odds.
UNROUNDED_CHANCES = _CERTAIN / (1 + np.exp(-(np.arange(-_LOGIT_REACH, _LOGIT_REACH) + 0.5) / 32))
_CHANCES = np.rint(UNROUNDED_CHANCES).astype(np.int32)
_BITS_OF_ONE = -np.log2(_CHANCES / _CERTAIN).astype(np.float32)  # Coding a 1 takes this many bits, at each entry.

MAGNITUDE_ROW = 16  # Each context that `code_magnitude` is given is a row of this many models.
_MOST_DIRECT_MAGNITUDE = 2  # Each magnitude up to and including this one has a class of its own.
_MOST_MAGNITUDE_CLASS = 40


class ContextTable:
    """A context table hands out runs of consecutive models, one run for each kind of context."""

    def __init__(self, after: "ContextTable | None" = None) -> None:
        self.size: int = after.size if after else 0

    def add(self, count: int) -> int:
        """Reserve `count` models, and return the index of the first."""
        self.size += count
        return self.size - count

    def untrained(self) -> Records:
        return _UNTRAINED_MODEL.repeat(self.size).view(MODEL)

    def trained(self, path: Path) -> Records:
        """Return the starting models that training/train_priors.py stored at `path`."""
        table = np.load(path)
        if table.shape != (self.size, 2):
            raise RuntimeError(f"{path} was trained for other contexts: run training/train_priors.py")
        return table.view(MODEL).ravel()


@inlined
def hashed(pattern: int, bits: int) -> int:
    """Hash a pattern under 2**31 to one of 2**bits models."""
    return (pattern * 0x9E3779B1) % (1 << 32) >> (32 - bits)


@inlined
def mixed(code: int, value: int) -> int:
    """Return a 31-bit hash that combines `code`, a hash of up to 32 bits, with a further value."""
    return ((code ^ (code >> 15)) * 0x2F0B4C47 + value) & 0x7FFFFFFF


@inlined
def _odds(models: Records, contexts: Contexts, column: int) -> tuple[int, int]:
    """Return the contexts' entry in the table of chances, and the sum of their models' variances."""
    logit = doubt = np.int64(0)
    for context in contexts:
        logit += np.int64(models[context + column].weight)
        doubt += np.int64(models[context + column].variance)
    return min(max(int(logit >> _LOGIT_SHIFT) + _LOGIT_REACH, 0), 2 * _LOGIT_REACH - 1), int(doubt)


@inlined
def bits_of_flag(coder: Coder, flag: bool, contexts: Contexts) -> float:
    """Return the bits that `code_flag` would spend, without coding or learning anything."""
    entry, _ = _odds(coder.models, contexts, 0)
    return _BITS_OF_ONE[entry if flag else 2 * _LOGIT_REACH - 1 - entry]


@subkernel
def code_bit(coder: Coder, bit: int, contexts: Contexts, column: int) -> int:
    """Code and return one bit, mixing the models that lie `column` places along from each context."""
    state, models = coder.state, coder.models
    entry, doubt = _odds(models, contexts, column)
    if state.mode != READ:
        state.bits += _BITS_OF_ONE[entry if bit else 2 * _LOGIT_REACH - 1 - entry]
    if state.mode == COUNT:
        return bit
    chance = int(_CHANCES[entry])
    bit = code_chance(coder, bit, chance)
    _learn_bit(models, contexts, column, bit, chance, doubt)
    return bit


@inlined
def code_hot_flag(coder: Coder, flag: bool, contexts: Contexts) -> bool:
    """Code a flag as `code_flag` does, but faster, for the innermost loops.

    No bits are counted, and the models learn nothing from a flag that they were already sure of. The contexts must all
    differ, since their models learn side by side.
    """
    entry, doubt = _odds(coder.models, contexts, 0)
    chance = int(_CHANCES[entry])
    bit = code_chance(coder, 1 if flag else 0, chance)
    if abs(bit * _CERTAIN - chance) >= _LEAST_ERROR_TO_LEARN:
        _learn_side_by_side(coder.models, contexts, bit, chance, doubt)
    return bit == 1


@inlined
def _learn_bit(models: Records, contexts: Contexts, column: int, bit: int, chance: int, doubt: int) -> None:
    """Move each model's weight towards the bit and lower its variance. `doubt` is the sum of the variances."""
    information = chance * (_CERTAIN - chance) >> 16
    damping = UNIT * UNIT // (UNIT + (information * doubt >> 16))
    error = bit * _CERTAIN - chance
    for context in contexts:
        model = models[context + column]
        variance = np.int64(model.variance)
        gain = variance * damping >> 16
        model.weight = min(max(model.weight + (gain * error + UNIT // 2 >> 16), -_MOST_WEIGHT), _MOST_WEIGHT)
        model.variance = max(variance - (gain * variance * information + UNIT * UNIT - 1 >> 32), _LEAST_VARIANCE)


@inlined
def _learn_side_by_side(models: Records, contexts: Contexts, bit: int, chance: int, doubt: int) -> None:
    """Learn as `_learn_bit` does, with a model in each lane of a vector.

    The masks change no value. They tell the compiler that each factor is positive and fits half a lane.
    """
    information = (chance * (_CERTAIN - chance) >> 16) & _LOW_HALF
    damping = (UNIT * UNIT // (UNIT + ((information * doubt >> 16) & _LOW_HALF))) & _LOW_HALF
    own = load_records(models, contexts)
    variances = (own >> 32) & _LOW_HALF
    gains = (variances * damping >> 16) & _LOW_HALF
    changes = ((gains * ((bit * _CERTAIN - chance + UNIT) & _LOW_HALF) + UNIT // 2 >> 16) & _LOW_HALF) - gains
    weights = clamp(((own + _MOST_WEIGHT) & _LOW_HALF) + changes, 0, 2 * _MOST_WEIGHT) - _MOST_WEIGHT
    falls = (((gains * information) & _LOW_HALF) * variances + (UNIT * UNIT - 1) >> 32) & _LOW_HALF
    store_records(models, contexts, weights & _LOW_HALF | clamp(variances - falls, _LEAST_VARIANCE, _LOW_HALF) << 32)


@inlined
def code_flag(coder: Coder, flag: bool, contexts: Contexts) -> bool:
    return code_bit(coder, 1 if flag else 0, contexts, 0) == 1


@subkernel
def code_symbol(coder: Coder, symbol: int, bits: int, contexts: Contexts) -> int:
    """Code a symbol of `bits` bits, highest first. Each context is a row of 2**bits models."""
    path = 1
    for place in range(bits - 1, -1, -1):
        path = 2 * path + code_bit(coder, (symbol >> place) & 1, contexts, path)
    return path - (1 << bits)


@subkernel
def code_unary(coder: Coder, value: int, most: int, row: int, contexts: Contexts) -> int:
    """Code a value from 0 to `most` in unary.

    Each context is a row of `row` models, the last of which also serves all later places.
    """
    count = 0
    while count < most and code_bit(coder, 1 if value > count else 0, contexts, min(count, row - 1)):
        count += 1
    return count


@subkernel
def code_magnitude(coder: Coder, value: int, contexts: Contexts) -> int:
    """Code a value from 0 up, as a modelled class (0, 1, 2, 3-4, 5-8 ...) and then its place in that class."""
    size = code_unary(
        coder, bit_length(value - 1) + 1 if value else 0, _MOST_MAGNITUDE_CLASS, MAGNITUDE_ROW - 1, contexts
    )
    if size <= _MOST_DIRECT_MAGNITUDE:
        return size
    half = 1 << (size - 3)
    first = 2 * half + 1
    first += half * code_bit(coder, 1 if value >= first + half else 0, contexts, MAGNITUDE_ROW - 1)
    return first + code_uniform(coder, value - first, half)


@subkernel
def code_signed(coder: Coder, value: int, contexts: Contexts) -> int:
    """Code a value's magnitude and then, unless that is 0, its sign at even odds."""
    magnitude = code_magnitude(coder, abs(value), contexts)
    return -magnitude if magnitude and code_uniform(coder, 1 if value < 0 else 0, 2) else magnitude
