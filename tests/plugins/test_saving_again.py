"""An image that is opened and saved again keeps what it was, and a read invents no values."""

import io

import numpy as np
import pytest
from PIL import Image

import gwformat
from tests.pictures import cells, landscape, marble


def saved(image, kind="gw", **options):
    image.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def opened(data):
    return Image.open(io.BytesIO(data))


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "u4", "i8"])
def test_labels_nodata_metadata_and_type_survive(dtype):
    labels = cells(1, 30, 40)[0].astype(dtype)
    again = saved(opened(gwformat.encode(labels, labels=True, nodata=3, metadata={"stain": "DAPI"})))
    info = gwformat.info(again)
    assert (info.labels, info.nodata, info.metadata, info.dtype) == (True, 3, {"stain": "DAPI"}, dtype)
    assert np.array_equal(gwformat.decode(again), labels)


def test_doubles_are_not_rounded_on_the_way_through_pillow():
    assert np.array_equal(gwformat.decode(saved(opened(gwformat.encode(marble() / 7)))), marble() / 7)


def test_given_metadata_replaces_the_files_own():
    assert gwformat.info(saved(opened(gwformat.encode(marble(), metadata={"a": 1})), metadata={})).metadata == {}


def test_a_volume_stays_one():
    again = saved(opened(gwformat.encode(stack := cells(4, 12, 14).astype("u1"), volume=True)), save_all=True)
    assert gwformat.info(again).stack == "volume"
    assert np.array_equal(gwformat.decode(again), stack)


@pytest.mark.parametrize("save", [saved, gwformat.encode])
def test_what_defines_the_colours_travels_unasked(save):
    image = Image.fromarray(landscape())
    image.info = {"gamma": 1.0, "chromaticity": (0.3,) * 8, "icc_profile": b"profile", "transparency": (1, 2, 3)}
    assert opened(save(image)).info == image.info


@pytest.mark.parametrize("resample", [Image.Resampling.NEAREST, Image.Resampling.BICUBIC])
@pytest.mark.parametrize("options", [{}, {"method": "bsp"}])
def test_a_thumbnail_of_an_exact_file_is_that_of_the_png(options, resample):
    image = Image.fromarray(cells(1, 120, 160)[0].astype("u1") * np.uint8(9))
    ours, theirs = opened(saved(image, **options)), opened(saved(image, "png"))
    for each in (ours, theirs):
        each.thumbnail((20, 20), resample)
    assert (ours.size, ours.tobytes()) == (theirs.size, theirs.tobytes())


def test_a_file_that_changes_after_it_is_opened_is_refused(tmp_path):
    gwformat.save(path := tmp_path / "a.gw", np.random.default_rng(0).integers(256, size=(300, 300), dtype="u1"))
    with Image.open(path) as image:
        path.write_bytes(gwformat.encode(marble()))
        with pytest.raises(OSError, match=r"changed|broken"):
            image.load()


def test_a_small_file_that_changes_after_it_is_opened_gives_what_was_opened(tmp_path):
    gwformat.save(path := tmp_path / "a.gw", marble())
    with Image.open(path) as image:
        path.write_bytes(gwformat.encode(255 - marble()))
        np.testing.assert_array_equal(image, marble())
