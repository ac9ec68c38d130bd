"""File > Save, and opening what it wrote."""

import dask.array
import numpy as np
import pytest

import gwformat
from tests.pictures import blots, landscape, marble


@pytest.fixture
def saved_and_opened(opened, tmp_path):
    def round_trip(layer):
        (path,) = layer.save(str(tmp_path / "layer.gw"), plugin="gwformat")
        return opened(path)["picture"]

    return round_trip


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"])
def test_labels_come_back_as_labels_with_their_scale(model, saved_and_opened, dtype):
    labels = (blots(3 * 20, 30) * np.array(np.iinfo(dtype).max // 3, dtype)).reshape(3, 20, 30)
    back = saved_and_opened(model.add_labels(labels, scale=(2.5, 0.1, 0.1), translate=(0, 7, 1)))
    assert (type(back).__name__, back.data.dtype) == ("Labels", dtype)
    assert (back.scale.tolist(), back.translate.tolist()) == ([2.5, 0.1, 0.1], [0, 7, 1])
    np.testing.assert_array_equal(back.data, labels)


@pytest.mark.parametrize(
    ("shape", "rgb"),
    [
        ((9, 7), False),
        ((9, 7, 3), True),
        ((9, 7, 4), True),
        ((9, 7, 3), False),
        ((2, 3, 1, 1), False),
        ((2, 5, 6, 3), True),
    ],
)
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_an_image_comes_back_exactly(model, saved_and_opened, rng, shape, rgb, dtype):
    pixels = (200 * rng.random(shape)).astype(dtype)
    back = saved_and_opened(model.add_image(pixels, rgb=rgb))
    assert (type(back).__name__, back.rgb) == ("Image", rgb)
    np.testing.assert_array_equal(back.data, pixels, strict=True)


def test_a_layer_keeps_its_place_in_the_world(model, saved_and_opened):
    layer = model.add_image(marble(), scale=(2, 3), rotate=30, shear=[0.2], affine=np.diag([1, -1, 1]), units="um")
    back = saved_and_opened(layer)
    np.testing.assert_allclose(back.data_to_world((5, 9)), layer.data_to_world((5, 9)))
    assert back.units == layer.units


def test_a_multiscale_dask_layer_is_saved_at_full_resolution(model, saved_and_opened):
    levels = [dask.array.from_array(landscape()[::step, ::step], chunks=16) for step in (1, 2)]
    np.testing.assert_array_equal(saved_and_opened(model.add_image(levels, rgb=True)).data, landscape())


def test_metadata_is_kept_and_what_cannot_be_is_named(model, saved_and_opened):
    with pytest.warns(UserWarning, match="'stage' is not saved"):
        back = saved_and_opened(model.add_image(marble(), metadata={"stain": "DAPI", "stage": object()}))
    assert back.metadata["stain"] == "DAPI"


def test_an_opened_file_is_saved_with_its_own_metadata_and_no_more(opened, save_gw, tmp_path):
    opened(save_gw(marble(), metadata={"dpi": (300, 300)}))["picture"].save(str(tmp_path / "b.gw"), plugin="gwformat")
    assert gwformat.info(tmp_path / "b.gw").metadata == {"dpi": (300, 300)}


def test_a_scale_that_does_not_suit_the_picture_is_named(opened, save_gw):
    with pytest.raises(ValueError, match="the scale in this file's metadata"):
        opened(save_gw(marble(), metadata={"napari": {"scale": [1, 2, 3, 4, 5]}}))
