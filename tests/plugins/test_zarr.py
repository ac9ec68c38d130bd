import os
import runpy
import signal
import time
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import zarr
from dask.distributed import Client, LocalCluster
from PIL import Image

import gwformat
from gwformat_plugins import zarr_chunks
from tests.pictures import cells, marble, noise, psnr

pytestmark = pytest.mark.slow


def array_for(values, chunks, store=None, fill_value=None, **options):
    codec = {"name": "gw", "configuration": options}
    array = zarr.create_array(
        store or {}, shape=values.shape, dtype=values.dtype, chunks=chunks, serializer=codec, fill_value=fill_value
    )
    array[...] = values
    return array


@pytest.mark.parametrize("dtype", ["?", "u1", ">u2", "i8", "f4"])
@pytest.mark.parametrize(
    ("shape", "chunks"),
    [
        ((), ()),
        ((50,), (16,)),
        ((20, 30), (8, 16)),
        ((9, 20, 4), (9, 8, 4)),
        ((5, 9, 11), (2, 9, 6)),
        ((3, 2, 4, 5, 6), (2, 1, 3, 5, 6)),
    ],
    ids=str,
)
def test_any_chunks_come_back_exactly_by_default(rng, shape, chunks, dtype):
    values = np.asarray(rng.normal(0, 40, shape).clip(0), dtype)
    np.testing.assert_array_equal(array_for(values, chunks)[...], values)


def test_the_options_apply_to_each_chunk():
    values = np.stack([marble(), marble()[::-1]] * 2)
    assert 0 < abs(array_for(values, (3, 30, 30), max_error=3)[:].astype(int) - values).max() <= 3
    assert 33 <= psnr(array_for(values, (2, 44, 52), psnr=33)[:], values) < 34
    rgba = noise(16, 16, 4) * np.uint8([1, 1, 1, 0])
    assert psnr(array_for(rgba, rgba.shape, psnr=40)[:], rgba) >= 40


def test_a_wrong_option_type_or_chunk_is_refused(tmp_path):
    with pytest.raises(TypeError, match="no option 'qualty'"):
        array_for(marble(), (9, 9), qualty=3)
    with pytest.raises(TypeError, match="complex"):
        array_for(marble() * 1j, (9, 9))
    array = zarr.create_array(tmp_path, data=marble(), chunks=(44, 52), serializer={"name": "gw"}, compressors=None)
    gwformat.save(tmp_path / "c" / "0" / "0", marble()[:9])
    with pytest.raises(gwformat.GWError, match="belongs"):
        array[:]


def test_zarr_finds_the_codec_with_no_import_of_ours(run_python, tmp_path):
    array_for(marble(), (20, 20), tmp_path / "a.zarr")
    assert run_python("import zarr; print(zarr.open('a.zarr')[:].sum())", GWFORMAT_AUTOREGISTER="0") == [
        str(marble().sum())
    ]


def test_without_zarr_the_rest_works_and_the_error_says_what_to_install(run_python):
    script = """
        import sys
        sys.modules["zarr"] = sys.modules["dask"] = None
        import gwformat
        print(gwformat.decode(gwformat.encode([[True]])).item())
        try:
            import gwformat_plugins.zarr_codec
        except ImportError as error:
            print(str(error).split()[-1])
    """
    assert run_python(script) == ["True", '"zarr>=3.1.4"']


def test_zarr_and_dask_arrays_are_encoded_as_they_are():
    for lazy in (zarr.array(marble(), chunks=(10, 10)), da.from_array(marble(), 10)):
        assert gwformat.encode(lazy, tile_size=32) == gwformat.encode(marble(), tile_size=32)


def test_a_cluster_that_loses_a_worker_still_gets_the_right_result(tmp_path):
    sample = runpy.run_path(str(Path(__file__).parents[2] / "samples" / "convert_with_dask.py"))
    values = noise(60, 300, 300) // 8
    zarr.create_array(tmp_path / "in.zarr", data=values, chunks=(2, 150, 300))
    (tmp_path / "in").mkdir()
    for number, pixels in enumerate(values[:20]):
        Image.fromarray(pixels).save(tmp_path / "in" / f"{number}.png")
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        victim = min(client.run(os.getpid).values())
        futures = [
            sample["convert_array"](client, tmp_path / "in.zarr", tmp_path / "out.zarr"),
            sample["convert_folder"](client, tmp_path / "in", tmp_path / "out", lossless=True),
        ]
        deadline = time.monotonic() + 300
        while len(list(tmp_path.glob("out.zarr/c/*/*/*"))) < 6 and time.monotonic() < deadline:
            time.sleep(0.005)
        os.kill(victim, signal.SIGKILL)
        assert len(list(tmp_path.glob("out.zarr/c/*/*/*"))) < 60
        client.gather(futures)
    np.testing.assert_array_equal(zarr.open(tmp_path / "out.zarr")[:], values)
    np.testing.assert_array_equal(
        [gwformat.decode(tmp_path / "out" / f"{number}.png.gw") for number in range(20)], values[:20]
    )


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (0, 2, 1, 3, 4), (2, 3, 4, 0, 1)], ids=["tczyx", "tzcyx", "zyxtc"])
def test_labels_find_the_spatial_axes_of_a_chunk(order):
    volumes = np.array([[cells(12, 40, 44, 7 + 6 * t + c) for c in range(6)] for t in range(2)], np.uint32)
    chunk, options = volumes.transpose(order).copy(), {"labels": True}
    data = zarr_chunks.encode_chunk(chunk, 0, options)
    np.testing.assert_array_equal(zarr_chunks.decode_chunk(data, chunk.shape, chunk.dtype, 0), chunk, strict=True)
    assert gwformat.info(data).shape == (144, 40, 44, 1)
    assert "labels" in gwformat.info(data).parts
    assert len(data) <= len(gwformat.encode(volumes, volume=3, labels=True)) + 30


def test_a_chunk_with_a_wrong_order_of_axes_is_refused():
    data = gwformat.encode(np.zeros((4, 4), np.uint8), lossless=True, metadata={"zarr_axes": [0, 0]})
    with pytest.raises(gwformat.GWError, match="no order of 2 axes"):
        zarr_chunks.decode_chunk(data, (4, 4), np.dtype(np.uint8), 0)


@pytest.mark.parametrize(
    ("shape", "options", "key"),
    [
        ((5, 24, 30, 6), {"labels": True, "method": "bsp", "effort": 0}, "zarr_axes"),
        ((24, 30, 3), {"max_bytes": 900}, "zarr_fill"),
    ],
    ids=["axes", "fill"],
)
def test_a_chunk_that_needs_metadata_has_it_within_its_budget(shape, options, key):
    chunk = np.stack([cells(5, 24, 30) * shift for shift in range(1, shape[-1] + 1)], -1).astype(np.uint8)
    chunk = chunk if len(shape) == 4 else chunk[2] * np.uint8([1, 0, 1])
    data = zarr_chunks.encode_chunk(chunk, 0, options)
    assert key in gwformat.info(data).metadata
    assert len(data) <= options.get("max_bytes", len(data))
    np.testing.assert_array_equal(zarr_chunks.decode_chunk(data, shape, chunk.dtype, 0) == 0, chunk == 0)


def test_labels_may_have_a_nodata_for_each_channel():
    chunk = np.zeros((8, 8, 8, 3), "u1") + np.arange(3, dtype="u1")
    codec = {"name": "gw", "configuration": {"labels": True, "nodata": [0, 0, 0]}}
    array = zarr.create_array({}, data=chunk, chunks=chunk.shape, serializer=codec, compressors=None)
    assert np.array_equal(array[...], chunk)
