"""Stacks whose slices are stored together: what a reader pays for one, and what stays still in a lossy one."""

import io
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import imageio.v3 as iio
import numpy as np
import pytest
import resvg_py
from PIL import Image, ImageSequence

import gwformat
from gwformat import Frame, GWError
from gwformat.container.stored import stored_in
from gwformat.decoder.composition import Composition
from gwformat.encoder.decision.group import Race
from gwformat.image.layout import Layout
from gwformat.layers.keys import Keying
from gwformat.layers.slab.matched import coders
from gwformat.layers.slab.scales import samples_of_keys
from tests.pictures import blots, cells, landscape, marble, noise, page, psnr, with_sprite

pytestmark = pytest.mark.slow


def depths_in(data):
    with stored_in(data) as stored:
        return [slab.outline.depth for slab in stored.slabs()]


@pytest.fixture
def calls_of(monkeypatch):
    def count(owner, name):
        calls, original = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, **named: calls.append(1) or original(*given, **named))
        return calls

    return count


@pytest.fixture(scope="module")
def volume():
    labels = cells(96, 44, 48).astype(np.uint16)
    labels[:, 0, 0] = np.arange(96)  # so that no slice repeats another
    return labels, gwformat.encode(labels, volume=True, labels=True)


def grainy(height=96, width=128):
    return (landscape(height, width) * 0.8 + noise(height, width, 1) // 8).astype(np.uint8)


def test_a_slice_is_decoded_from_the_start_of_its_slab_and_no_further(volume, calls_of):
    (labels, data), slices = volume, calls_of(coders.LabelCoder, "code")
    assert depths_in(data) == [32, 32, 32]
    for frame, cost in [(0, 1), (37, 6), (-1, 32)]:
        slices.clear()
        np.testing.assert_array_equal(
            gwformat.decode(data, frame=frame, region=(3, 4, 20, 30)), labels[frame, 4:30, 3:20]
        )
        assert len(slices) == cost


def with_cache(data, order):
    cache = gwformat.SliceCache()
    return {frame: gwformat.decode(data, frame=frame, cache=cache) for frame in order}


@pytest.mark.parametrize(
    "step",
    [
        lambda data: gwformat.decode(data, threads=2),
        lambda data: list(with_cache(data, range(96)).values()),
        lambda data: list(with_cache(data, range(95, -1, -1)).values())[::-1],
        lambda data: [np.asarray(frame) for frame in ImageSequence.Iterator(Image.open(io.BytesIO(data)))],
        lambda data: list(iio.imiter(data)),
    ],
    ids=["whole", "forwards", "backwards", "pillow", "imageio"],
)
def test_stepping_decodes_each_slice_once(volume, calls_of, step):
    data, slices = gwformat.encode(volume[0], frames=True, labels=True), calls_of(coders.LabelCoder, "code")
    slices.clear()
    np.testing.assert_array_equal(step(data), volume[0])
    assert len(slices) == 96


def test_one_cache_serves_many_files_and_threads(volume):
    stacks, cache = [volume[0] + np.uint16(shift) for shift in range(3)], gwformat.SliceCache()
    files = [gwformat.encode(stack, volume=True, labels=True) for stack in stacks]
    asked = [(number % 3, number * 7 % 96) for number in range(60)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda each: gwformat.decode(files[each[0]], frame=each[1], cache=cache), asked))
    np.testing.assert_array_equal(found, [stacks[file][frame] for file, frame in asked])
    assert isinstance(pickle.loads(pickle.dumps(cache)), gwformat.SliceCache)


def test_a_caller_cannot_spoil_the_cache(volume):
    (labels, data), cache = volume, gwformat.SliceCache()
    gwformat.decode(data, frame=4, cache=cache)[:] = 0
    with pytest.raises(GWError, match="limit on work"):
        gwformat.decode(data, frame=30, cache=cache, limits=gwformat.Limits(work=0.001, work_per_kb=0))
    for frame in (4, 30):
        np.testing.assert_array_equal(gwformat.decode(data, frame=frame, cache=cache), labels[frame])
    with pytest.raises(TypeError, match="cache must be"):
        gwformat.decode(data, cache={})


@pytest.mark.parametrize("options", [{"lossless": True}, {"quality": 60, "method": "gw", "effort": 0}], ids=str)
def test_damage_spoils_only_its_slab(options):
    data = gwformat.encode(with_sprite(grainy(24, 32), 150), frames=True, **options)
    damaged, whole, spoilt = bytearray(data), gwformat.decode(data), []
    damaged[len(data) // 2] ^= 1
    cache = gwformat.SliceCache()
    for frame in range(150):
        try:
            np.testing.assert_array_equal(gwformat.decode(damaged, frame=frame, cache=cache), whole[frame])
        except GWError:
            spoilt.append(frame)
    assert 0 < len(spoilt) == spoilt[-1] - spoilt[0] + 1 <= 64
    with pytest.raises(GWError, match="checksum"):
        gwformat.verify(damaged)


def test_each_frame_of_a_slab_keeps_its_own_metadata():
    notes = [{"duration": 10 * number} if number % 3 else {} for number in range(7)]
    frames = [Frame(pixels, metadata=own) for pixels, own in zip(with_sprite(grainy(32, 40), 7), notes, strict=True)]
    for options in (
        {"lossless": True},
        {"lossless": True, "tile_size": 16},
        {"method": "gw", "effort": 0, "quality": 75},
    ):
        data = gwformat.encode(frames, frames=True, metadata={"loop": 1}, **options)
        assert depths_in(data) == [7]
        assert [gwformat.info(data, frame=number).metadata for number in range(7)] == [
            {"loop": 1} | own for own in notes
        ]
        assert sum(gwformat.info(data).parts.values()) == len(data)


def test_frames_of_other_kinds_start_new_slabs():
    first, second = noise(4, 3), noise(5, 3)
    frames = [Frame(marble() // 64, palette=colours) for colours in (first, first, second, second)] + [landscape()] * 2
    data = gwformat.encode(frames, frames=True, lossless=True)
    assert depths_in(data) == [2, 2, 2]
    np.testing.assert_array_equal(gwformat.info(data, frame=3).palette, second)
    np.testing.assert_array_equal(gwformat.decode(data, frame=5), landscape())


@pytest.mark.parametrize("effort", [0, 1, 4])
@pytest.mark.parametrize("dtype", ["u1", "i2", "u4", "i8", "f4", ">f8"])
def test_a_bound_holds_in_every_slice(rng, dtype, effort):
    stack = (marble() // 2 + rng.integers(0, 9, (5, 44, 52))).astype(dtype)
    stack[3], stack[2, :20], stack[:, blots(44, 52)] = stack[0], stack[1, :20], 60
    if stack.dtype.kind == "f":
        stack[:, 5, 5:8] = np.nan, np.inf, -np.inf
    back = gwformat.decode(data := gwformat.encode(stack, volume=True, max_error=3, nodata=60, effort=effort))
    assert back.dtype == stack.dtype
    np.testing.assert_allclose(back.astype(float), stack, atol=3, rtol=0)
    np.testing.assert_array_equal(back == 60, stack == 60)
    assert len(data) < len(gwformat.encode(stack, volume=True, lossless=True, nodata=60, effort=effort))


def test_a_smooth_field_takes_wavelets_within_its_bound():
    y, x = np.ogrid[:200, :240]
    field = (np.sin(x / 31) * np.cos(y / 23 + x / 70)).astype(np.float32)
    data = gwformat.encode(field, max_error=0.004)
    assert gwformat.info(data).methods == ("bandelet",)
    assert abs(gwformat.decode(data) - field).max() <= 0.004
    assert len(data) < 0.25 * len(gwformat.encode(field, max_error=0.004, effort=0))


@pytest.mark.parametrize(
    ("pixels", "effort", "layer"),
    [
        (grainy(), 0, "wavefront"),
        (grainy(), 4, "wavefront"),
        (page(200, 300), 4, "screen"),
        (blots(100, 100), 0, "labels"),
    ],
    ids=["quick", "photograph", "screen", "mask"],
)
def test_the_default_searches_for_no_geometry_under_an_exact_file(calls_of, pixels, effort, layer):
    searches = calls_of(Race, "__init__")
    assert set(gwformat.info(gwformat.encode(pixels, effort=effort, preview=False)).parts) == {"header", layer}
    assert not searches


@pytest.mark.parametrize("target", [{"quality": 75}, {"psnr": 30}, {"max_bytes": 3000}, {"lossless": True}], ids=str)
@pytest.mark.parametrize("options", [{"mode": "channels"}, {"volume": True}], ids=str)
def test_a_thin_shape_is_no_search_for_each_sliver(calls_of, options, target):
    searches, samples = calls_of(Race, "__init__"), noise(2, 2, 2048) // 4
    samples = samples.T if "volume" in options else samples
    back = gwformat.decode(data := gwformat.encode(samples, **options, **target))
    assert not searches
    assert len(data) <= target.get("max_bytes", samples.size)
    assert psnr(back, samples) > 30 if "lossless" not in target else np.array_equal(back, samples)


def test_a_mostly_empty_mask_takes_little_memory():
    mask = np.zeros((65, 512, 512), bool)
    mask[30:40, 100:150, 200:260] = True
    gwformat.encode(mask[:2], volume=True)
    tracemalloc.start()
    data = gwformat.encode(mask, volume=True, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * mask.nbytes
    assert len(data) < 200


@pytest.mark.parametrize(
    "options",
    [
        {"quality": 60},
        {"psnr": 33},
        {"max_bytes": 9000},
        {"quality": 60, "tile_size": 64},
        {"psnr": 33, "tile_size": 64},
    ],
    ids=str,
)
def test_a_still_background_never_flickers(options):
    frames = with_sprite(grainy(), 70)
    data = gwformat.encode(frames, frames=True, effort=0, **options)
    back = gwformat.decode(data)
    assert depths_in(data) == [64, 6]
    assert not np.array_equal(back, frames)
    assert (back[:, 12:] == back[0, 12:]).all()
    assert (back[69, :, 40:] == back[0, :, 40:]).all()  # where it has passed
    assert min(map(psnr, back, frames)) >= options.get("psnr", 26)
    assert psnr(back[:, 2:10], frames[:, 2:10]) > 26
    assert len(data) <= options.get("max_bytes", 8 * len(gwformat.encode(frames[0], effort=0, **options)) + 70 * 100)


def test_a_lossy_frame_that_has_not_changed_is_not_coded(calls_of):
    alone, searches = gwformat.encode(grainy(), quality=50), calls_of(Race, "__init__")
    data = gwformat.encode([grainy()] * 40, frames=True, quality=50)
    assert len(searches) == 1
    assert len(data) < len(alone) + 50
    pieces = calls_of(Composition, "samples")
    assert (gwformat.decode(data) == gwformat.decode(alone)).all()
    assert len(pieces) == 2


def test_a_psnr_holds_where_a_patch_covers_the_best_part():
    frames = np.repeat(grainy()[None], 3, axis=0)
    frames[0, :, :100], frames[1, :, :100] = 128, frames[1, ::-1, :100]
    back = gwformat.decode(gwformat.encode(frames, frames=True, psnr=31, effort=0))
    assert min(map(psnr, back, frames)) >= 31


def test_a_budget_too_small_for_patches_is_still_met():
    frames = np.repeat(grainy()[None], 4, axis=0)
    frames[1::2, blots(96, 128)] = 0
    assert len(gwformat.encode(frames, frames=True, max_bytes=120, effort=0)) <= 120


def test_a_lossy_animation_is_exact_where_that_is_smaller():
    frames = with_sprite(page(), 20)
    data = gwformat.encode(frames, frames=True, quality=75, effort=1)
    assert (gwformat.info(data).exact, len(data)) == (True, len(gwformat.encode(frames, frames=True, effort=1)))


def test_every_reader_sees_the_patches():
    frames = with_sprite(landscape(64, 96), 6, side=20)
    data = gwformat.encode(frames, frames=True, method="gw", residual=False, quality=70)
    first, last = (gwformat.decode(data, frame=frame) for frame in (0, 5))
    doubled = gwformat.decode(data, frame=5, size=(192, 128))[::2, ::2]
    assert psnr(doubled, last) > psnr(doubled, first) + 5
    assert gwformat.decode(data, frame=5, size=(144, 96)).any(axis=2).all()
    assert psnr(gwformat.decode(data, frame=5, terms=10_000), last) > 40
    found = gwformat.partition(data, frame=5)
    assert set(found.labels[4:20, 12:28].ravel()).isdisjoint(found.labels[30:].ravel())
    assert found.labels.max() <= len(found.regions)
    assert gwformat.bit_map(data, frame=5)[2:22, 10:30].sum() > 0
    drawn = Image.open(io.BytesIO(resvg_py.svg_to_bytes(svg_string=gwformat.to_svg(data, frame=5))))
    assert psnr(np.asarray(drawn.convert("RGB")), last) > 28
    np.testing.assert_array_equal(gwformat.decode(gwformat.transform(data, rotate=90), frame=5), np.rot90(last))


def test_metadata_does_not_sway_the_choice_of_layer():
    data = gwformat.encode(page(200, 300), lossless=True, metadata={"icc_profile": noise(50_000).tobytes()})
    assert "screen" in gwformat.info(data).parts


def test_each_frame_says_whether_it_is_of_labels():
    frames = [gwformat.Frame(marble(), labels=is_labels) for is_labels in (False, None, False)]
    data = gwformat.encode(frames, frames=True, labels=True, lossless=True)
    assert [gwformat.info(data, frame=number).labels for number in range(3)] == [False, True, False]


def test_a_float16_comes_from_the_lowest_bits_of_its_key():
    keys = np.int32([0x3C00, 0x3C00 - 0x10000, -0x3C01, 0x10000 - 0x3C01]).reshape(1, 1, 4)
    samples = samples_of_keys(Keying(Layout(np.dtype("f2"), (), "L")), keys)
    assert samples.ravel().tolist() == [1, 1, -1, -1]
