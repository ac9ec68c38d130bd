"""Lossy arrays: fill values, padding, writes in parts, and the configuration."""

import json

import numpy as np
import pytest
import xarray as xr
import zarr

import gwformat
from gwformat.image.lattice import snapped
from tests.pictures import landscape, psnr

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TARGETS = [{"quality": 80}, {"psnr": 45}, {"max_error": 3}, {"bpp": 4}, {"max_bytes": 900}]


def created(shape, dtype, options, store=None, **keywords):
    codec = {"name": "gw", "configuration": options}
    return zarr.create_array({} if store is None else store, shape=shape, dtype=dtype, serializer=codec, **keywords)


def field(*shape):
    """From about 2700 to 3300, so far from any fill value here."""
    places = np.indices(shape)
    grain = np.random.default_rng(shape).normal(0, 8, shape)
    return 3000 + 250 * np.sin(places[0] / 5 + places[-1] / 9) * np.cos(places[1] / 7) + grain


def decibels(found, wanted):
    scale = 255 / np.ptp(wanted.astype(float))
    return psnr(found * scale, wanted * scale)


@pytest.mark.parametrize("target", TARGETS, ids=str)
@pytest.mark.parametrize(
    ("shape", "chunks", "dtype", "fill", "options"),
    [
        ((40, 30), (32, 32), "f4", 0, {}),
        ((40, 30), (32, 32), "f8", 9.97e36, {}),
        ((3, 20, 20), (2, 20, 20), "i2", -32768, {}),
        ((20, 20, 5), (16, 20, 3), "u2", 0, {}),  # the last axis is coded as colour, and has padding
        ((40, 30), (32, 32), "i2", 0, {"nodata": -9999}),
        ((40, 30), (32, 32), "f4", -1, {"nodata": float("nan")}),
    ],
    ids=str,
)
def test_fill_values_are_exact_and_sway_no_other_cell(rng, target, shape, chunks, dtype, fill, options):
    values, kinds = field(*shape).astype(dtype), rng.integers(0, 30, shape)
    values[kinds == 0], values[3:9, 4:12] = fill, fill
    is_real = values != np.array(fill, dtype)
    values[kinds == 1], is_real[kinds == 1] = options.get("nodata", fill), False
    array = created(shape, dtype, target | options, chunks=chunks, fill_value=fill)
    array[:] = values
    found = array[:]
    np.testing.assert_array_equal(found[~is_real], values[~is_real])
    assert abs(found[is_real].astype(float) - values[is_real]).max() <= target.get("max_error", 90)
    assert decibels(found[is_real], values[is_real]) >= target.get("psnr", 30)


def test_a_colour_picture_keeps_single_channels_that_hold_the_fill_value():
    values = landscape()
    values[10:20, :, 1] = 0
    array = created(values.shape, "u1", {"psnr": 35}, chunks=values.shape)
    array[:] = values
    assert not array[10:20, :, 1].any()
    assert 35 <= psnr(array[:][values > 0], values[values > 0]) < 40


def test_a_budget_that_cannot_hold_the_fill_values_gives_way_with_a_warning(rng):
    values = (field(64, 64) * rng.integers(0, 2, (64, 64))).astype("u2")
    array = created(values.shape, "u2", {"max_bytes": 100})
    with pytest.warns(UserWarning, match="over its byte budget"):
        array[:] = values
    np.testing.assert_array_equal(array[:] == 0, values == 0)


@pytest.mark.parametrize("keywords", [{}, {"compressors": None}, {"shards": (6, 32, 32)}], ids=str)
@pytest.mark.parametrize(("dtype", "bound"), [("u2", 2), ("i8", 7.5), ("f4", 0.3), ("f8", 1e-3)])
def test_max_error_holds_however_a_chunk_is_written(dtype, bound, keywords):
    values = field(6, 32, 32).astype(dtype)
    array = created(values.shape, dtype, {"max_error": bound}, chunks=(6, 16, 32), **keywords)
    for plane in (0, 1, 2, 3, 4, 5, 2, 0):
        array[plane] = values[plane]
    array[:, 3, 3] = values[:, 3, 3]
    array[:] = array[:]
    assert bound / 2 < abs(array[:].astype(float) - values).max() <= bound


@pytest.mark.parametrize(("dtype", "bound"), [("u2", 2), ("f4", 0.1), ("f8", 0.1)])
def test_a_chunk_is_a_plain_file_and_little_larger_than_one_written_once(dtype, bound):
    values, store = field(96, 96).astype(dtype), {}
    array = created(values.shape, dtype, {"max_error": bound}, store, compressors=None)
    array[:] = values
    np.testing.assert_array_equal(gwformat.decode(chunk := store["c/0/0"].to_bytes())[..., 0], array[:])
    assert len(chunk) < 1.2 * len(gwformat.encode(values, max_error=bound))


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "i4", "u8", "i8", "f2", "f4", "f8"])
@pytest.mark.parametrize("bound", [1e-320, 1e-9, 0.3, 1, 2, 100, 1e12, 1e308])
def test_the_lattice_keeps_its_bound_and_its_own_output(rng, dtype, bound):
    ends = np.finfo(dtype) if dtype[0] == "f" else np.iinfo(dtype)
    values = np.frombuffer(rng.bytes(4000), dtype)
    values = np.concatenate([values, np.array([ends.min, ends.max, *range(12)], dtype)], dtype=dtype)
    for fill in (0, 5, ends.min, ends.max):
        once = snapped(values, bound, fill, [8])
        assert once.tobytes() == snapped(once, bound, fill, [8]).tobytes()
        assert all(
            a == b or (a != a and b != b) or abs(a - b) <= bound
            for a, b in zip(once.tolist(), values.tolist(), strict=True)
        )
        for special in np.array([fill, 8], dtype):
            np.testing.assert_array_equal(once == special, values == special)


@pytest.mark.parametrize("keywords", [{}, {"shards": (16, 16)}], ids=str)
@pytest.mark.parametrize(
    "options",
    [
        {"quality": 500},
        {"psnr": 40, "lossless": True},
        {"method": "zz"},
        {"effort": 1.5},
        {"max_error": "2"},
        {"max_error": float("nan")},
        {"nodata": -1},
        {"tile_size": 3},
        {"max_bytes": 3},
        {"metadata": {"key": b"bytes"}},
        {"metadata": 3},
    ],
    ids=str,
)
def test_a_bad_option_is_refused_before_anything_is_stored(options, keywords):
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(options))}|zarr.json"):
        created((16, 16), "u2", options, store := {}, chunks=(8, 8), **keywords)
    assert not store


@pytest.mark.parametrize("options", [{"bpp": 0.01}, {"nodata": [1, 2, 3]}], ids=str)
def test_an_option_that_suits_no_chunk_of_this_shape_is_refused(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        created((16, 16), "u2", options, chunks=(8, 8))


@pytest.mark.parametrize(("nodata", "text"), [(np.float32("nan"), "NaN"), (-np.inf, "-Infinity")])
def test_the_configuration_is_strict_json_and_the_bare_form_still_opens(tmp_path, nodata, text):
    values = np.where(np.eye(8), nodata, 5).astype("f4")
    created((8, 8), "f4", {"quality": 90, "nodata": nodata}, tmp_path)[:] = values
    document = (tmp_path / "zarr.json").read_text()
    assert json.loads(document, parse_constant=pytest.fail)["codecs"][0]["configuration"]["nodata"] == text
    (tmp_path / "zarr.json").write_text(document.replace(f'"{text}"', text))
    np.testing.assert_array_equal(zarr.open(tmp_path)[:], values)


def test_packed_xarray_data_keeps_its_missing_cells():
    values, store = field(32, 32) / 100, zarr.storage.MemoryStore()
    values[8:20, 8:20] = np.nan
    packing = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -32768, "fill_value": -32768}
    encoding = {"t": packing | {"serializer": {"name": "gw", "configuration": {"quality": 90}}}}
    xr.Dataset({"t": (("y", "x"), values)}).to_zarr(store, consolidated=False, encoding=encoding)
    np.testing.assert_allclose(xr.open_zarr(store, consolidated=False).t, values, atol=0.3)


@pytest.mark.parametrize("count", [0, 1])
def test_no_channel_of_a_real_pixel_comes_back_as_the_fill_value(count):
    values = np.minimum(2 * landscape().astype(int), 254).astype("u1")
    values[:count, 0, 0] = 255
    array = created(values.shape, "u1", {"psnr": 30}, chunks=values.shape, fill_value=255)
    array[:] = values
    np.testing.assert_array_equal(array[:] == 255, values == 255)
