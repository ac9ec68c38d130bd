import numpy as np
import pytest

from gwformat import GWError
from gwformat.coding.entropy.models import ContextTable
from gwformat.coding.entropy.range_coder import (
    CERTAIN_BITS,
    check_finished,
    code_chance,
    code_uniform,
    finish,
    has_run_out,
    new_counter,
    new_reader,
    new_writer,
)
from gwformat.runtime.compiler import scratch_kernel

CERTAIN = 1 << CERTAIN_BITS
NO_MODELS = ContextTable().untrained()


@scratch_kernel
def code_chances(coder, bits, chances):
    for index in range(len(bits)):
        bits[index] = code_chance(coder, bits[index], chances[index])


@scratch_kernel
def code_uniforms(coder, values, counts):
    for index in range(len(values)):
        values[index] = code_uniform(coder, values[index], counts[index])


def written(code, values, parameters):
    writer = new_writer(NO_MODELS, 8 * len(values))
    code(writer, values.copy(), parameters)
    return finish(writer)


def read(code, payload, parameters):
    reader, values = new_reader(NO_MODELS, payload), np.zeros(len(parameters), np.int64)
    code(reader, values, parameters)
    return values, reader


def assert_round_trip(code, values, parameters):
    payload = written(code, values, parameters)
    found, reader = read(code, payload, parameters)
    np.testing.assert_array_equal(found, values)
    check_finished(reader)
    assert not has_run_out(reader)
    return payload


def test_bits_cost_their_information(rng):
    chances = rng.integers(1, CERTAIN, 20000)
    bits = (rng.integers(CERTAIN, size=len(chances)) < chances).astype(np.int64)
    information = -np.log2(np.where(bits, chances, CERTAIN - chances) / CERTAIN).sum()
    assert 8 * len(assert_round_trip(code_chances, bits, chances)) == pytest.approx(information, abs=16)


@pytest.mark.parametrize("chance", [1, CERTAIN // 2, CERTAIN - 1])
@pytest.mark.parametrize("bit", [0, 1])
def test_runs_of_the_surest_and_the_least_likely_bits(bit, chance):
    assert_round_trip(code_chances, np.full(500, bit), np.full(500, chance))


def test_every_short_message_ends_cleanly(rng):
    for length in np.repeat(np.arange(40), 25):
        assert_round_trip(code_chances, rng.integers(2, size=length), rng.integers(1, CERTAIN, length))


def test_nothing_takes_no_bytes():
    assert finish(new_writer(NO_MODELS, 0)) == b""


def test_a_carry_passes_through_a_long_run_of_bytes(rng):
    # The interval around 0x80 00 00 ... starts at 0x7f ff ff ... until the last of the zeros is settled.
    payload, chances = b"\x80" + bytes(30) + b"\x55" * 30, rng.integers(CERTAIN // 4, CERTAIN // 2, 400)
    bits, _ = read(code_chances, payload, chances)
    writer = new_writer(NO_MODELS, 100)
    code_chances(writer, bits[:200].copy(), chances[:200])
    assert writer.data[:20].tobytes() == b"\x7f" + b"\xff" * 19
    assert assert_round_trip(code_chances, bits, chances)[:32] == payload[:32]


@pytest.mark.parametrize("count", [1, 2, 3, 255, CERTAIN - 1, CERTAIN, CERTAIN + 1, 10**6 + 3, 2**32 + 1, 2**45 - 1])
def test_uniform_values_cost_the_log_of_their_count(rng, count):
    values, counts = np.array([0, count - 1, *rng.integers(count, size=300)]), np.full(302, count)
    counter = new_counter(NO_MODELS)
    code_uniforms(counter, values, counts)
    assert counter.state.bits == pytest.approx(302 * np.log2(count))
    assert 8 * len(assert_round_trip(code_uniforms, values, counts)) == pytest.approx(counter.state.bits, abs=16)


@pytest.mark.parametrize("filler", [b"\0", b"\xff", b"\xfe\x17\xff"])
def test_any_bytes_read_as_values_in_range(rng, filler):
    counts = rng.integers(1, 2 ** rng.integers(1, 40, 300))
    values, _ = read(code_uniforms, filler * 400, counts)
    assert np.all((values >= 0) & (values < counts))


@pytest.mark.parametrize("extra", [-2, 2])
def test_a_payload_of_the_wrong_length_is_noticed(rng, extra):
    counts = np.full(50, 256)
    payload = written(code_uniforms, rng.integers(256, size=50), counts)
    _, reader = read(code_uniforms, (payload + bytes(2))[: len(payload) + extra], counts)
    assert has_run_out(reader) == (extra < 0)
    with pytest.raises(GWError, match="does not end"):
        check_finished(reader)


def test_a_full_buffer_raises(rng):
    writer = new_writer(NO_MODELS, 3)
    code_uniforms(writer, rng.integers(256, size=50), np.full(50, 256))
    with pytest.raises(OverflowError):
        finish(writer)
