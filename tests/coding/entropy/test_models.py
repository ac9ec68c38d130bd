import numpy as np
import pytest

from gwformat.coding.entropy.models import (
    MAGNITUDE_ROW,
    UNIT,
    UNROUNDED_CHANCES,
    ContextTable,
    _learn_bit,
    _learn_side_by_side,
    code_flag,
    code_signed,
    code_symbol,
    code_unary,
)
from gwformat.coding.entropy.range_coder import (
    CERTAIN_BITS,
    MODEL,
    check_finished,
    finish,
    new_counter,
    new_reader,
    new_writer,
)
from gwformat.runtime.compiler import scratch_kernel

LAYOUT = ContextTable()
SHARED, BY_HINT = LAYOUT.add(MAGNITUDE_ROW), LAYOUT.add(2 * MAGNITUDE_ROW)
FLAG, SYMBOL, UNARY, SIGNED = range(4)
MOST_UNARY = 20


@scratch_kernel
def code_all(coder, kind, values, hints):
    for index in range(len(values)):
        value, contexts = values[index], (SHARED, BY_HINT + hints[index] * MAGNITUDE_ROW)
        if kind == FLAG:
            values[index] = code_flag(coder, value == 1, contexts)
        elif kind == SYMBOL:
            values[index] = code_symbol(coder, value, 4, contexts)
        elif kind == UNARY:
            values[index] = code_unary(coder, value, MOST_UNARY, MAGNITUDE_ROW, contexts)
        else:
            values[index] = code_signed(coder, value, contexts)


def write(kind, values, hints):
    writer = new_writer(LAYOUT.untrained(), 64 * len(values))
    code_all(writer, kind, values.astype(np.int64), hints)
    return writer


def entropy(chance):
    return -chance * np.log2(chance) - (1 - chance) * np.log2(1 - chance)


@pytest.mark.parametrize(
    ("kind", "choices"),
    [
        (FLAG, [0, 0, 0, 1]),
        (SYMBOL, range(16)),
        (UNARY, range(MOST_UNARY + 1)),
        (SIGNED, range(-20, 21)),
        (SIGNED, [sign * (2**power + step) for power in range(39) for step in (-1, 0, 1) for sign in (-1, 1)]),
    ],
    ids=["flag", "symbol", "unary", "small", "large"],
)
def test_values_come_back_in_the_bits_that_were_counted(rng, kind, choices):
    values, hints = rng.choice(choices, 3000), rng.integers(2, size=3000)
    writer = write(kind, values, hints)
    payload = finish(writer)
    reader, found = new_reader(LAYOUT.untrained(), payload), np.zeros_like(values)
    code_all(reader, kind, found, hints)
    check_finished(reader)
    np.testing.assert_array_equal(found, values)
    np.testing.assert_array_equal(reader.models, writer.models)
    assert 8 * len(payload) == pytest.approx(writer.state.bits, abs=16, rel=0.001)


@pytest.mark.parametrize("chances", [(0.5, 0.5), (0.03, 0.03), (0.1, 0.8)])
def test_models_learn_the_chance_in_each_context(rng, chances):
    hints = rng.integers(2, size=20000)
    bits = rng.random(len(hints)) < np.take(chances, hints)
    ideal = sum(entropy(bits[hints == hint].mean()) * np.sum(hints == hint) for hint in (0, 1))
    assert write(FLAG, bits, hints).state.bits == pytest.approx(ideal, rel=0.03)


def test_models_follow_a_source_that_changes():
    bits = np.repeat([0, 1], 20000)
    # Any fixed chance would cost a bit for each.
    assert write(FLAG, bits, np.zeros_like(bits)).state.bits < 0.3 * len(bits)


def test_a_counter_costs_a_value_as_a_writer_does_and_learns_nothing(rng):
    values, hints = rng.geometric(0.3, 500), rng.integers(2, size=500)
    models = write(SYMBOL, values % 16, hints).models
    counter, writer = new_counter(models.copy()), new_writer(models, 64)
    for coder in (counter, writer):
        code_all(coder, SYMBOL, np.array([11]), hints)
    assert counter.state.bits == writer.state.bits > 4
    np.testing.assert_array_equal(counter.models, models)
    assert not np.array_equal(writer.models, models)


def test_any_libm_gives_the_same_chances():
    # These are under 2**16, so an exp that is a hundred ulps out moves them by 1e-9.
    assert abs(UNROUNDED_CHANCES % 1 - 0.5).min() > 1e-6


def test_chances_are_symmetric_and_never_certain():
    chances = np.rint(UNROUNDED_CHANCES)
    assert chances.min() >= 1
    assert np.all(chances + chances[::-1] == 1 << CERTAIN_BITS)


def test_a_later_layout_does_not_overlap_an_earlier():
    assert ContextTable(after=LAYOUT).add(5) == LAYOUT.size == 3 * MAGNITUDE_ROW


def test_priors_for_other_contexts_are_refused(tmp_path):
    np.save(tmp_path / "priors.npy", np.zeros((LAYOUT.size + 1, 2), np.int32))
    with pytest.raises(RuntimeError, match="other contexts"):
        LAYOUT.trained(tmp_path / "priors.npy")


@scratch_kernel
def learn_both_ways(one, other, bit, chance):
    contexts, doubt = (5, 0, 3, 9, 1, 7, 2, 8), 0
    for context in contexts:
        doubt += one[context].variance
    _learn_bit(one, contexts, 0, bit, chance, doubt)
    _learn_side_by_side(other, contexts, bit, chance, doubt)


def test_models_learn_the_same_in_a_vector(rng):
    changed = 0
    for _ in range(2000):
        one = np.zeros(10, MODEL)
        one["weight"] = np.clip(rng.integers(-14 * UNIT, 14 * UNIT, 10), -12 * UNIT, 12 * UNIT)
        one["variance"] = np.maximum(2 * UNIT >> rng.integers(12, size=10), 163)
        other, before = one.copy(), one.copy()
        learn_both_ways(one, other, int(rng.integers(2)), int(rng.choice([1, 65535, rng.integers(1, 65536)])))
        assert one.tolist() == other.tolist()
        changed += one.tolist() != before.tolist()
    assert changed > 1000
