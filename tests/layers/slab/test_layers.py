import numpy as np
import pytest

from gwformat import GWError, Limits
from gwformat.container.nodes import SLAB_LAYERS
from gwformat.image.layout import DTYPES, Layout, usual_mode
from gwformat.layers.keys import Keying
from gwformat.layers.slab.encoder import SlabWriter
from gwformat.layers.slab.matched.dictionary import Numbering
from gwformat.layers.slab.scales import Scale
from gwformat.layers.slab.search import SlabSurvey
from gwformat.layers.slab.syntax import SlabReader
from gwformat.limits import UNMETERED, Meter
from tests.pictures import cells, landscape, marble, noise, page, with_sprite

# `rice` has no writer, so only the conformance files test it.
each_layer = pytest.mark.parametrize("name", [name for name in SLAB_LAYERS if name != "rice"])


def layout_of(samples):
    return Layout(samples.dtype, samples.shape[3:], usual_mode(samples.dtype, samples.shape[3], False))


def written(name, samples, holes=()):
    layer = SlabWriter(SlabSurvey(samples), Keying(layout_of(samples)), holes=holes).write(name)
    return layer and layer.payload


def read(name, payload, like, meter=UNMETERED):
    reader = SlabReader(name, payload, like.shape[:3], layout_of(like), None, meter)
    return np.stack([reader.slice(z, meter) for z in range(len(like))])


def size_of(name, samples, holes=()):
    payload = written(name, samples, holes)
    assert read(name, payload, samples).tobytes() == samples.tobytes()
    return len(payload)


@each_layer
@pytest.mark.parametrize("dtype", DTYPES, ids=str)
def test_any_bits_of_any_shape_come_back(rng, name, dtype):
    for _ in range(12):
        shape = *rng.choice([1, 2, 3, 5, 9, 37], 3), rng.choice([1, 1, 2, 3, 4, 6])
        values = rng.integers(0, 2 if dtype.kind == "b" else 256, 200 * dtype.itemsize, np.uint8).view(dtype)
        picks = rng.integers(rng.choice([1, 2, 5, 200]), size=shape)
        samples = values[np.sort(picks, axis=rng.integers(3)) if rng.random() < 0.6 else picks]
        samples[-1] = samples[rng.integers(len(samples))]
        samples = np.asfortranarray(samples) if rng.random() < 0.4 else samples
        if (payload := written(name, samples)) is None:
            assert name == "screen"
            assert dtype.itemsize > 2 or shape[3] > 4
        else:
            assert read(name, payload, samples).tobytes() == samples.tobytes()


@each_layer
def test_rows_longer_than_a_run(name):
    samples = np.zeros((2, 3, 5000, 1), np.uint8)
    samples[1, 1, [0, 2047, 4999]] = 7
    assert size_of(name, samples) < 120


@each_layer
def test_a_slice_that_came_before_costs_next_to_nothing(name):
    loop = with_sprite(page(), 5)
    assert size_of(name, np.tile(loop, (6, 1, 1, 1))) < size_of(name, loop) + 15


def test_a_layer_may_be_far_larger_than_usual():
    samples = noise(1, 300, 300, 1)
    assert size_of("labels", samples) > samples.size


def test_labels_gain_from_the_slice_before():
    volume = cells(24, 64, 64).astype(np.uint8)[..., None]
    assert size_of("labels", volume) < 0.7 * size_of("labels", volume.reshape(1, -1, 64, 1))


def test_ids_of_64_bits_cost_only_their_own_bytes(rng):
    volume, ids = cells(10, 48, 48)[..., None], rng.integers(1 << 64, size=13, dtype=np.uint64)
    assert size_of("labels", ids[volume]) < size_of("labels", volume.astype(np.uint8)) + 11 * len(ids)


def test_a_glyph_is_copied():
    icon = noise(16, 16, 3)
    sheet = np.full((1, 200, 200, 3), 255, np.uint8)
    sheet[0, :16, :16] = icon
    alone = size_of("screen", sheet)
    for top, left in [(5, 50), (30, 91), (70, 13), (111, 150), (170, 64)]:
        sheet[0, top : top + 16, left : left + 16] = icon
    assert size_of("screen", sheet) < alone + 5 * 20


@pytest.mark.parametrize("name", ["screen", "predicted"])
def test_what_is_still_is_not_coded_again(name):
    frames = with_sprite(noise(64, 96, 3) // 8, 12)
    assert size_of(name, frames) < 1.5 * size_of(name, frames[:1])


@pytest.mark.parametrize("name", ["predicted", "wavefront"])
def test_predictions_gain_from_the_slice_before(rng, name):
    volume = (noise(48, 48, 1) + rng.integers(4, size=(8, 48, 48, 1))).astype(np.uint16)
    assert size_of(name, volume) < 0.55 * size_of(name, volume.reshape(1, -1, 48, 1))


@pytest.mark.parametrize("name", ["predicted", "wavefront"])
def test_predictions_come_near_the_entropy_of_noise(rng, name):
    samples = np.rint(rng.normal(0, 20, (1, 200, 200, 1))).astype(np.int16)
    entropy = samples.size * np.log2(20 * np.sqrt(2 * np.pi * np.e)) / 8
    assert entropy < size_of(name, samples) < 1.03 * entropy


def test_colours_that_never_come_are_ruled_out(rng):
    green = marble(160, 160).astype(int) // 2
    dense = np.dstack([green + rng.integers(0, 13, green.shape), green])[None].astype(np.uint8)
    sparse = np.dstack([green + 3 * rng.integers(0, 5, green.shape), green])[None].astype(np.uint8)
    saving = size_of("predicted", dense[..., [0, 1, 1]]) - size_of("predicted", sparse[..., [0, 1, 1]])
    assert saving > 0.5 * green.size * np.log2(13 / 5) / 8


@pytest.mark.parametrize("name", ["predicted", "wavefront"])
def test_floats_that_were_integers_cost_little_more(name):
    whole = marble(90, 90)[None, ..., None]
    assert size_of(name, whole * np.float32(0.37) + 5) < size_of(name, whole) + 100


def test_holes_mislead_no_prediction():
    field = (marble(64, 64).astype(np.int32) * 3)[None, ..., None]
    holed = np.where(cells(1, 64, 64)[..., None] % 3 == 1, -(10**9), field).astype(np.int32)
    assert size_of("predicted", holed, [np.int32([-(10**9)])]) < size_of("predicted", field)


@pytest.mark.parametrize("hole", [0, 65535])
def test_wavefront_finds_holes_unasked(hole):
    field = (marble(128, 128).astype(np.uint16) * 3 + 9000)[None, ..., None]
    holed = np.where(cells(1, 128, 128)[..., None] % 3 == 1, np.uint16(hole), field)
    assert size_of("wavefront", holed) < 0.8 * size_of("wavefront", field)


@pytest.mark.parametrize("height", [1, 31, 32, 33, 70])
@pytest.mark.parametrize("width", [1, 92, 93, 94, 600])
def test_wavefront_reads_every_way_of_filling_its_lanes(rng, height, width):
    samples = rng.normal(0, 40, (3, height, width, 2)).cumsum(axis=2).astype(np.int32)
    samples[rng.random(samples.shape) < 0.05] = -(1 << 31)
    assert read("wavefront", written("wavefront", samples), samples).tobytes() == samples.tobytes()


@each_layer
def test_a_layer_must_end_where_its_bytes_do(name):
    samples = with_sprite(landscape(), 2)
    payload = written(name, samples)
    for damaged in (payload + b"\1\1", payload[: len(payload) // 2]):
        with pytest.raises(GWError, match="damaged"):
            read(name, damaged, samples)


@each_layer
def test_work_is_metered(name):
    samples = noise(2, 200, 200, 1) // 64
    with pytest.raises(GWError, match="limit on work"):
        read(name, written(name, samples), samples, Meter(Limits(work=0.002, work_per_kb=0), 0))


def test_numbering_is_by_first_appearance(rng):
    pixels = np.repeat(rng.integers(-40, 40, (6000, 2), np.int16), rng.integers(1, 30, 6000), axis=0)
    numbering, seen = Numbering(pixels.dtype, 2), {}
    expected = [seen.setdefault(tuple(pixel), len(seen)) for pixel in pixels.tolist()]
    assert numbering.ids(pixels)[: len(pixels)].tolist() == expected
    assert numbering.pixels.tolist() == list(map(list, seen))


@pytest.mark.parametrize("reach", [50, 1 << 20, 1 << 31])
def test_ranks_are_those_of_a_search(rng, reach):
    table = np.unique(rng.integers(-reach, reach, 40) >> rng.integers(0, 20, 40)).astype(np.int32)
    keys = rng.choice(table, 500)
    Scale(table, True).to_values(values := keys.copy())
    np.testing.assert_array_equal(values, np.searchsorted(table, keys))
