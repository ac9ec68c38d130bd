"""Error bounds that follow the channel or the value: `max_error` by channel, `relative_error` and `noise_error`."""

import io
from fractions import Fraction

import imageio.v3 as iio
import numpy as np
import pytest
import skimage.data
import zarr
from click.testing import CliRunner
from PIL import Image

import gwformat
from gwformat.cli import main
from tests.pictures import cells, depth_map, exposure, landscape

DTYPES = ["u1", "i1", "u2", ">i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
NOISE = (2, 100, 3)
BOUNDS = [
    {"max_error": (3, 0, 0.4)},
    {"max_error": (1e30, 1e-30, 70)},
    *({"relative_error": share} for share in (1e-9, 0.001, 0.07, 1)),
    {"noise_error": 1, "noise": NOISE},
    {"noise_error": 0.3, "noise": (40.5, -17.25, 0)},
    {"noise_error": 50, "noise": (1e-5, 0, 0.02)},
    {"noise_error": 1, "noise": (0, 0, 0)},
    {"noise_error": 1e300, "noise": (1e300, -1e300, 1e300)},
]


def allowed(values, options):
    """Return the bound at each sample, by the formulas in the guide."""
    values = values.astype(float)
    if "max_error" in options:
        return np.broadcast_to(options["max_error"], values.shape)
    if "relative_error" in options:
        return options["relative_error"] * abs(values)
    gain, offset, read = map(np.float64, options["noise"])
    with np.errstate(all="ignore"):
        return options["noise_error"] * np.sqrt(gain * np.maximum(values - offset, 0) + read**2)


def assert_within(decoded, original, options):
    is_finite = np.isfinite(original)
    assert decoded[~is_finite].tobytes() == original[~is_finite].tobytes()
    triples = zip(*(each[is_finite].tolist() for each in (decoded, original, allowed(original, options))), strict=True)
    assert [
        each for each in triples if each[0] != each[1] and abs(Fraction(each[0]) - Fraction(each[1])) > each[2]
    ] == []


def every_size(dtype, rng):
    """Return samples of any bits, small ones, and those at the ends of the type."""
    dtype = np.dtype(dtype)
    samples = np.frombuffer(rng.bytes(24 * 16 * 3 * dtype.itemsize), dtype).copy()
    samples[:600] = (
        np.concatenate([np.arange(-150, 150), rng.normal(0, 900, 300)])
        .astype("f4" if dtype.kind == "f" else int)
        .astype(dtype)
    )
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    samples[-4:] = limits.min, limits.max, 0, limits.max - 1
    return samples.reshape(24, 16, 3)


@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")
@pytest.mark.parametrize("options", BOUNDS, ids=str)
@pytest.mark.parametrize("dtype", DTYPES)
def test_a_bound_holds_for_every_sample_and_a_second_save_loses_no_more(dtype, options, rng):
    original = every_size(dtype, rng)
    data = gwformat.encode(original, **options)
    once = gwformat.decode(data)
    assert once.dtype == original.dtype
    assert_within(once, original, options)
    assert gwformat.info(data).exact == (once.tobytes() == original.tobytes())
    assert gwformat.decode(gwformat.encode(once[5:], **options)).tobytes() == once[5:].tobytes()


@pytest.mark.parametrize("dtype", ["i2", "i8", "f2", "f4"])
def test_a_relative_bound_keeps_zeros_signs_and_holes(dtype, rng):
    original = rng.integers(-300, 300, (40, 50)).astype(dtype)
    decoded = gwformat.decode(gwformat.encode(original, relative_error=0.5, nodata=-100))
    assert np.array_equal(np.sign(decoded), np.sign(original))
    assert np.array_equal(decoded == -100, original == -100)
    assert np.mean(decoded != original) > 0.5


@pytest.mark.parametrize("layout", [{}, {"tile_size": 48}, {"method": "gw", "effort": 0}, {"effort": 5}], ids=str)
def test_the_result_does_not_depend_on_how_it_is_coded(layout):
    original, options = exposure(64)[0], {"noise_error": 1, "noise": NOISE}
    stack = gwformat.decode(gwformat.encode(np.stack([original] * 2), volume=True, **options))
    assert np.array_equal(gwformat.decode(gwformat.encode(original, **options, **layout)), stack[1])


def test_each_channel_has_its_own_bound_and_hidden_colour_is_kept():
    original = np.dstack([landscape(), np.where(np.eye(40, 56), 0, 200)]).astype("u1")
    data = gwformat.encode(original, max_error=[0, 2, 9, 0], mode="RGBA")
    assert abs(gwformat.decode(data).astype(int) - original).max(axis=(0, 1)).tolist() == [0, 2, 9, 0]
    assert gwformat.info(data).target == ("max_error", (0, 2, 9, 0))


@pytest.mark.parametrize("options", [{"max_error": [5]}, {"relative_error": 0.5}, {"noise_error": 3}], ids=str)
def test_labels_stay_exact(options):
    labels = cells(1, 40, 50)[0]
    data = gwformat.encode(labels, labels=True, **options)
    assert gwformat.info(data).exact
    assert np.array_equal(gwformat.decode(data), labels)


@pytest.mark.parametrize("is_known", [True, False])
@pytest.mark.parametrize(("noise", "background"), [(NOISE, 20), ((1, 100, 2), 30), ((4.5, 400, 6), 5)])
def test_one_deviation_has_no_bias_and_saves_over_half_the_bytes(noise, background, is_known):
    original = exposure(512, noise, background)[0]
    data = gwformat.encode(original, noise_error=1, noise=noise if is_known else None)
    errors = gwformat.decode(data).astype(float) - original
    assert abs(errors.mean()) < 0.05 * allowed(original, {"noise_error": 1, "noise": noise}).mean()
    assert len(data) < 0.4 * len(gwformat.encode(original))


@pytest.mark.parametrize("scale", [1, 1e-4])
def test_the_estimate_is_near_the_truth_and_is_recorded(scale):
    counts = exposure(512)[0]
    original = counts if scale == 1 else (counts * scale).astype("f4")
    data = gwformat.encode(original, noise_error=1)
    used = {"noise_error": 1, "noise": gwformat.info(data).noise}
    ratios = allowed(original, used) / scale / allowed(counts, {"noise_error": 1, "noise": NOISE})
    assert 0.75 < ratios.min() <= ratios.max() < 1.1
    once = gwformat.decode(data)
    assert (abs(once.astype(float) - original) <= allowed(original, used)).all()
    for again in (used, {"noise_error": 1}):
        assert np.array_equal(gwformat.decode(gwformat.encode(once, **again)), once)


def test_the_estimate_heeds_the_quietest_channel():
    quiet, loud = exposure(noise=(1, 100, 2))[0], exposure(noise=(6, 100, 9))[0]
    found = gwformat.info(gwformat.encode(np.dstack([loud, quiet, loud]), noise_error=1)).noise
    levels = np.quantile(quiet, [0.4, 0.9, 0.99])
    estimate, truth = (allowed(levels, {"noise_error": 1, "noise": each}) for each in (found, (1, 100, 2)))
    assert ((0.5 * truth < estimate) & (estimate < 1.1 * truth)).all()


@pytest.mark.parametrize(
    "make",
    [
        skimage.data.text,
        skimage.data.shepp_logan_phantom,
        skimage.data.grass,
        lambda: np.hypot(*np.mgrid[:99, :99] * 7).astype("u2"),
        lambda: np.hypot(*np.mgrid[:99, :99]).astype("f4"),
        lambda: np.zeros((64, 64)),
        lambda: np.full((64, 64), np.nan),
        lambda: exposure()[0][:7],
    ],
)
def test_a_picture_with_no_sound_estimate_is_refused(make):
    with pytest.raises(gwformat.GWError, match=r"cannot estimate .* noise=\(gain, offset, read\)"):
        gwformat.encode(make(), noise_error=1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_error": [1, 2]}, "each of 3 channels"),
        ({"max_error": []}, "each of 3 channels"),
        ({"max_error": [1, 2, -1]}, "max_error must be"),
        ({"relative_error": 5}, "from 0 to 1"),
        ({"relative_error": 0.1, "max_error": 1}, "at most one"),
        ({"noise": NOISE}, "give noise_error too"),
        ({"noise_error": 1, "noise": (1, 2)}, r"\(gain, offset, read\)"),
        ({"noise_error": 1, "noise": (-1, 2, 3)}, "gain"),
        ({"noise_error": 1, "noise": (1, np.nan, 3)}, "offset"),
    ],
    ids=str,
)
def test_a_wrong_bound_is_named(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        gwformat.encode(landscape(), **options)


@pytest.mark.parametrize(
    ("options", "flags"),
    [
        ({"max_error": [1, 0, 5]}, "--max-error 1,0,5"),
        ({"relative_error": 0.05}, "--relative-error 0.05"),
        ({"noise_error": 2, "noise": [0.5, -3, 1]}, "--noise-error 2 --noise 0.5,-3,1"),
    ],
)
def test_every_host_gives_the_same_samples(options, flags, tmp_path):
    original = landscape()
    wanted = gwformat.decode(gwformat.encode(original, **options))
    assert not np.array_equal(wanted, original)
    Image.fromarray(original).save(through_pillow := io.BytesIO(), "gw", **options)
    np.save(source := tmp_path / "a.npy", original)
    assert CliRunner().invoke(main, ["encode", str(source), *flags.split()]).exit_code == 0
    for file in (
        through_pillow.getvalue(),
        iio.imwrite("<bytes>", original, extension=".gw", **options),
        source.with_suffix(".gw"),
    ):
        assert np.array_equal(gwformat.decode(file), wanted)
    described = CliRunner().invoke(main, ["info", str(source.with_suffix(".gw"))]).output
    assert flags.replace("--", "").replace("-error", "_error").replace(" noise ", ", noise ") in described


def created(shape, chunks, dtype, options, **keywords):
    codec = {"name": "gw", "configuration": options}
    return zarr.create_array({}, shape=shape, chunks=chunks, dtype=dtype, serializer=codec, **keywords)


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize(
    "options", [{"max_error": [9, 0, 3, 1, 5]}, {"relative_error": 0.02}, {"noise_error": 1, "noise": NOISE}], ids=str
)
def test_in_zarr_a_bound_holds_over_rewrites_and_keeps_the_fill_value(options, dtype):
    original = np.stack([exposure(64, seed=seed)[0][:50] for seed in range(5)], axis=-1).astype(dtype)
    array = created(original.shape, (32, 48, 5), dtype, options, fill_value=141)
    for row in range(0, 50, 10):
        array[row : row + 10] = original[row : row + 10]
    assert_within(array[:], original, options)
    assert np.array_equal(array[:] == 141, original == 141)
    assert np.mean(array[:] != original) > 0.4


@pytest.mark.parametrize(
    ("chunks", "options", "words"),
    [((8, 8, 3), {"noise_error": 1}, "needs noise="), ((8, 8, 1), {"max_error": [1, 2, 3]}, "channels")],
)
def test_zarr_refuses_a_bound_that_a_chunk_cannot_know(chunks, options, words):
    with pytest.raises(ValueError, match=words):
        created((16, 16, 3), chunks, "u2", options)


def test_a_rounded_depth_map_keeps_its_quick_coder():
    depths = depth_map(256, 256) + np.random.default_rng(0).integers(0, 9, (256, 256), "u2")
    assert "wavefront" in gwformat.info(gwformat.encode(depths, relative_error=0.05)).parts


@pytest.mark.parametrize("dark", [np.s_[0], np.s_[:, 20::40, 20::40], np.s_[:, :3]])
def test_what_is_too_small_or_too_rare_to_be_measured_keeps_to_its_own_noise(dark, rng):
    light = np.full((16, 128, 128), 5000.0)
    light[dark] = 20
    original = rng.poisson(light).astype("u2")
    errors = gwformat.decode(gwformat.encode(original, noise_error=1, volume=True)).astype(float) - original
    assert (abs(errors) <= 1.1 * np.sqrt(original)).all()
    assert np.mean(errors != 0) > 0.5


def test_the_noise_is_sought_all_over_a_large_picture(rng):
    original = np.zeros((1500, 1500), "u2")
    original[:600] = rng.poisson(500, (600, 1500))
    noise = gwformat.info(gwformat.encode(original, noise_error=1, nodata=0)).noise
    assert allowed(np.array(500), {"noise_error": 1, "noise": noise}) == pytest.approx(500**0.5, rel=0.15)


@pytest.mark.parametrize(("deviations", "seed"), [(2, 3), (3, 3), (3, 4)])
def test_a_second_estimate_loses_no_more_under_a_wide_bound(deviations, seed):
    """Most pictures that are so coarse give no estimate at all. These seeds give one."""
    original = np.random.default_rng(seed).poisson(500, (256, 256)).astype("u2")
    once = gwformat.decode(gwformat.encode(original, noise_error=deviations))
    assert np.array_equal(gwformat.decode(gwformat.encode(once, noise_error=deviations)), once)
    assert not np.array_equal(once, original)


@pytest.mark.parametrize("greatest", [1023, 16383, 32767])
def test_a_lattice_does_not_depend_on_the_greatest_value_in_the_picture(greatest):
    values = np.arange(65536, dtype="u2")[None]
    whole, part = (
        gwformat.decode(gwformat.encode(each, relative_error=0.02)) for each in (values, values[:, : greatest + 1])
    )
    assert np.array_equal(part, whole[:, : greatest + 1])


@pytest.mark.parametrize("options", [{"max_error": 2}, {"relative_error": 0.1}])
def test_a_narrow_range_of_the_widest_integers_is_rounded(options, rng):
    original = rng.integers(0, 50, (32, 32))
    assert 0 < abs(gwformat.decode(gwformat.encode(original, **options)) - original).max() <= 4


def test_a_dead_and_a_saturated_pixel_do_not_change_the_estimate(rng):
    sound = rng.poisson(500, (256, 256)).astype("u2")
    (faulty := sound.copy())[0, :2] = 0, 65535
    assert len(gwformat.encode(faulty, noise_error=1)) < 1.05 * len(gwformat.encode(sound, noise_error=1))
