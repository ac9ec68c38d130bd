"""These tests save layers as File > Save does, and open what it wrote."""

import dask.array
import numpy as np
import pandas as pd
import pytest
from napari.components import ViewerModel
from napari.utils import Colormap, DirectLabelColormap

import gwformat
from tests.pictures import blots, cells, landscape, marble


def reopened(path):
    return ViewerModel().open(path, plugin="gwformat")


def assert_alike(one, other):
    """Assert that two layers agree in their data and in all the state that napari reports for them."""
    (data, state, kind), (other_data, other_state, other_kind) = one.as_layer_data_tuple(), other.as_layer_data_tuple()
    np.testing.assert_array_equal(np.asarray(data), np.asarray(other_data), strict=True)
    if kind == "labels":
        pd.testing.assert_frame_equal(one.features, other.features)
        np.testing.assert_array_equal(*(each.colormap.map(np.arange(60)) for each in (one, other)))
        unused = ("features", "properties", "colormap")
    else:
        unused = () if one.rendering == "iso" else ("iso_threshold",)
    assert kind == other_kind
    np.testing.assert_equal(*({key: each[key] for key in each if key not in unused} for each in (state, other_state)))


@pytest.fixture
def saved_and_opened(tmp_path):
    def round_trip(layer):
        (path,) = layer.save(str(tmp_path / "layer.gw"), plugin="gwformat")
        return reopened(path)[0]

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
    with pytest.warns(UserWarning, match="only its full resolution"):
        np.testing.assert_array_equal(saved_and_opened(model.add_image(levels, rgb=True)).data, landscape())


def test_metadata_is_kept_and_what_cannot_be_is_named(model, saved_and_opened):
    metadata = {"stain": "DAPI", "stage": object(), "scope": {"lens": 40, "stage": object()}, "gwformat": 1}
    with pytest.warns(UserWarning, match="'stage' is not saved"):
        back = saved_and_opened(model.add_image(marble(), metadata=metadata))
    assert back.metadata == {"stain": "DAPI", "scope": {"lens": 40}, "gwformat": 1}


@pytest.mark.parametrize(("dtype", "nodata", "limits"), [("i2", -9999, [10, 20]), ("u1", 0, [0, 255])])
def test_a_limit_that_napari_took_from_the_holes_is_not_kept(model, saved_and_opened, dtype, nodata, limits):
    layer = model.add_image(np.array([[nodata, 10, 20]], dtype), metadata={"nodata": nodata})
    assert saved_and_opened(layer).contrast_limits == limits


def test_an_opened_file_is_saved_with_its_own_metadata_and_its_name_and_no_more(opened, save_gw, tmp_path):
    opened(save_gw(marble(), metadata={"dpi": (300, 300)}))["picture"].save(str(tmp_path / "b.gw"), plugin="gwformat")
    assert gwformat.info(tmp_path / "b.gw").metadata == {"dpi": (300, 300), "napari": {"name": "picture"}}


def test_a_scale_that_does_not_suit_the_picture_is_named(opened, save_gw):
    with pytest.raises(ValueError, match="the scale in this file's metadata"):
        opened(save_gw(marble(), metadata={"napari": {"scale": [1, 2, 3, 4, 5]}}))


@pytest.mark.parametrize(
    "keywords",
    [
        {"name": "α <b>7</b>", "axis_labels": ("t", "row", "col"), "units": ("ms", "um", "um")},
        {"units": ("1/s", "m**2/s", "um**0.5")},
        {"colormap": "cyan", "contrast_limits": (10, 120), "gamma": 0.7, "blending": "additive", "opacity": 0.4},
        {"colormap": Colormap(["navy", "red", "#ff08"], name="mine", controls=[0, 0.2, 1], nan_color="lime")},
        {"colormap": "coolwarm", "interpolation2d": "cubic", "rendering": "iso", "iso_threshold": 33},
        {"interpolation2d": "custom", "custom_interpolation_kernel_2d": np.eye(3)},
        {"depiction": "plane", "plane": {"position": (1, 2, 3), "normal": (0, 1, 0)}, "projection_mode": "max"},
        {"experimental_clipping_planes": [{"position": (1, 2, 3), "normal": (0, 1, 0)}]},
        {"metadata": {"napari": "mine", "nodata": "none", "times": np.float32([1, 2]), "deep": {"k": [np.eye(2)]}}},
        {"metadata": {"nodata": 7}, "blending": "translucent"},
    ],
    ids=lambda keywords: " ".join(keywords),
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_an_image_comes_back_as_it_was(model, saved_and_opened, keywords):
    layer = model.add_image(np.stack([marble()] * 3) * np.uint16(3), **keywords)
    assert_alike(saved_and_opened(layer), layer)


def test_arrays_in_metadata_keep_their_type(model, saved_and_opened):
    back = saved_and_opened(model.add_image(marble(), metadata={"runs": [{"times": np.float32([1, 2])}]}))
    np.testing.assert_array_equal(back.metadata["runs"][0]["times"], np.float32([1, 2]), strict=True)


def test_the_contrast_can_be_widened_again(model, opened, tmp_path):
    (path,) = model.add_image(np.uint16([[5, 900]]), contrast_limits=(10, 120)).save(str(tmp_path / "a.gw"))
    assert opened(path)["picture"].contrast_limits_range == [5, 900]


@pytest.mark.parametrize("colours", ["usual", "shuffled", "direct"])
def test_labels_keep_their_features_and_colours(model, saved_and_opened, colours):
    features = {
        "index": np.uint8([0, 1, 2]),
        "kind": ["background", "mitotic", None],
        "phase": pd.Categorical(["S", None, "G1"], ["G1", "S", "M"], ordered=True),
        "area": np.float32([np.nan, 1.5, 2]),
        "count": pd.array([1, None, 3], "Int64"),
        "seen": pd.to_datetime(["2020-01-02", None, "2021-03-04"]),
        "centre": [(1.0, 2.0), (3.0, 4.0), None],
        7: [True, False, True],
    }
    layer = model.add_labels(blots(20, 30), features=pd.DataFrame(features), opacity=0.3)
    if colours == "shuffled":
        layer.new_colormap()
    if colours == "direct":
        layer.colormap = DirectLabelColormap(color_dict={None: "gray", 0: "transparent", np.int64(1): "red"})
    assert_alike(saved_and_opened(layer), layer)


def test_features_that_cannot_be_kept_are_named(model, saved_and_opened, monkeypatch):
    layer = model.add_labels(blots(20, 30), features={"area": [1.0] * 500, "mesh": [object()] * 500})
    with pytest.warns(UserWarning, match="the feature 'mesh' is not saved"):
        assert list(saved_and_opened(layer).features) == ["area"]
    monkeypatch.setattr(gwformat.Limits, "metadata", 2000)
    with pytest.warns(UserWarning, match="is not saved: it is over the limit"):
        assert saved_and_opened(layer).features.empty


@pytest.mark.filterwarnings("error::UserWarning")
def test_several_layers_come_back_from_one_file(model, tmp_path, rng):
    place = {"scale": (2, 0.5, 0.5), "units": "um"}
    volumes = rng.integers(0, 999, (2, 4, 20, 30), np.uint16)
    model.add_image(volumes, channel_axis=0, name=["dapi", "gfp"], metadata=[{"nm": 405}, {"nodata": 0}], **place)
    model.add_labels(cells(4, 20, 30), name="cells", features={"area": np.arange(13.0)}, **place)
    model.add_image(landscape(), name="overview", rgb=True, visible=False, units="um")
    model.add_image(dask.array.ones((2, 1, 5, 3), "f4"), name="flat", rgb=False, units="um")
    model.layers.save(str(path := tmp_path / "all.gw"))
    for back, layer in zip(reopened(path), model.layers, strict=True):
        assert_alike(back, layer)
    np.testing.assert_array_equal(gwformat.decode(path, frame=5), volumes[1, 1])


def test_a_picture_is_saved_while_its_cuts_are_selected_too(model, save_gw, one_edge):
    model.open(path := save_gw(one_edge), plugin="gwformat")
    model.add_vectors(np.ones((1, 2, 2)), name="flow")
    with pytest.warns(UserWarning, match="is not saved") as caught:
        model.layers.save(str(path))
    assert [str(each.message).split()[0] for each in caught] == ["flow"]
    assert_alike(reopened(path)[0], model.layers[0])


def test_a_layer_that_cannot_be_stored_says_why_and_leaves_the_old_file(model, save_gw):
    before, layer = (path := save_gw(marble())).read_bytes(), model.add_image(marble(), visible=False)
    layer.data = marble().astype(np.longdouble)
    with pytest.raises(OSError, match=r"cannot save picture\.gw: .* dtype"):
        layer.save(str(path))
    assert path.read_bytes() == before
