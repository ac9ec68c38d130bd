"""These tests open files in napari's model of a viewer."""

import napari.layers
import numpy as np
import pytest
from napari.components import ViewerModel
from PIL import Image

import gwformat
from napari_gw._geometry import Geometry
from napari_gw._reader import get_reader
from tests.pictures import DISC_CENTRE, DISC_RADIUS, EDGE_NORMAL, EDGE_OFFSET, disc, edge, landscape, marble, stripes

pytestmark = pytest.mark.slow


def ends_of(layer):
    return np.concatenate([layer.data[:, 0], layer.data.sum(axis=1)])


@pytest.mark.parametrize("name", ["photo.gw", "photo.GW"])
def test_a_file_opens_as_its_picture_and_cuts_with_the_picture_selected(model, save_gw, one_edge, name):
    layers = model.open(save_gw(one_edge, name, method="gw"), plugin=None)
    assert [(type(layer).__name__, layer.name, layer.visible) for layer in layers] == [
        ("Image", "photo", True),
        ("Vectors", "photo cuts", True),
    ]
    assert model.layers.selection.active is layers[0]
    assert layers[0].metadata == {}
    assert model.add_points() is model.layers.selection.active


def test_a_file_opens_in_a_bare_model_and_leaves_other_viewers_alone(model, save_gw, one_edge):
    layers = ViewerModel().open(save_gw(one_edge, method="gw"), plugin="gwformat")
    assert ([layer.name for layer in layers], list(model.layers)) == (["picture", "picture cuts"], [])


@pytest.mark.parametrize("selected", [[], ["picture"], ["picture", "picture cuts"]], ids=str)
def test_a_new_overlay_leaves_the_selection_alone(model, opened, tick, save_gw, one_edge, selected):
    opened(save_gw(one_edge, method="gw"))
    selection, events = model.layers.selection, []
    selection.clear()
    selection.update(model.layers[name] for name in selected)
    selection.events.connect(lambda event: events.append(event.type))
    tick("regions")
    assert (sorted(layer.name for layer in selection), events) == (selected, [])
    assert selection.active is (model.layers["picture"] if selected == ["picture"] else None)


def test_the_callers_keywords_count_and_the_cuts_follow_the_picture(opened, save_gw, one_edge):
    picture, cuts = opened(save_gw(one_edge, method="gw"), colormap="red", metadata={"well": 7}).values()
    picture.scale, picture.translate, picture.units = (2, 3), (5, 5), "mm"
    assert (picture.colormap.name, cuts.units) == ("red", picture.units)
    assert cuts.data_to_world((1, 1)) == (7, 8)


@pytest.mark.parametrize("shape", [(1, 1), (9, 3), (9, 8, 1), (4, 5, 3), (6, 5, 4)])
def test_the_picture_is_shown_as_it_decodes(opened, save_gw, rng, shape):
    layers = opened(path := save_gw(rng.integers(50, 200, shape, np.uint8), method="gw"))
    image = layers["picture"]
    np.testing.assert_array_equal(image.data.reshape(shape), gwformat.decode(path))
    assert (image.rgb, image.ndim, image.contrast_limits) == (shape[2:] > (1,), 2, [0, 255])


@pytest.mark.parametrize("mode", ["P", "LA", "CMYK", "YCbCr", "HSV"])
def test_other_modes_are_shown_in_their_colours(opened, save_gw, mode):
    image = Image.fromarray(landscape()).convert(mode)
    shown = opened(save_gw(image, lossless=True))["picture"].data
    np.testing.assert_array_equal(shown, image.convert("RGBA" if mode == "LA" else "RGB"))


@pytest.mark.parametrize("frames", [(), (2,)])
def test_channels_that_are_no_colours_get_a_slider(opened, save_gw, rng, frames):
    path = save_gw(rng.random((*frames, 8, 9, 5), np.float32))
    np.testing.assert_array_equal(opened(path)["picture"].data, np.moveaxis(gwformat.decode(path), -1, -3))


@pytest.mark.parametrize("name", ["gw", "bsp"])
def test_the_first_cut_lies_on_a_known_line_and_on_a_known_circle(model, save_gw, name):
    for pixels, distances in [
        (edge(), lambda points: points @ EDGE_NORMAL - EDGE_OFFSET),
        (disc(), lambda points: np.hypot(*(points - DISC_CENTRE).T) - DISC_RADIUS),
    ]:
        cuts = model.open(save_gw(pixels, method=name, psnr=36), plugin="gwformat")[-1]
        is_first = np.tile((cuts.edge_color == cuts.edge_color[-1]).all(axis=1), 2)
        assert abs(distances(ends_of(cuts)[is_first])).max() < 0.3


def test_a_contour_lies_on_a_known_circle(opened, save_gw):
    strokes = opened(save_gw(disc(), method="gpp", psnr=32))["contours"]
    is_contour = np.tile((strokes.edge_color == strokes.edge_color[-1]).all(axis=1), 2)
    assert abs(np.hypot(*(ends_of(strokes)[is_contour] - DISC_CENTRE).T) - DISC_RADIUS).mean() < 0.4


def test_flow_is_drawn_along_stripes_inside_squares(opened, save_gw):
    down, across = opened(save_gw(stripes(0.375), method="bandelet", max_bytes=500))["flow"].data[:, 1].T
    assert np.median(across[down == 1]) == pytest.approx(0.375, abs=0.07)
    assert abs(across).max() >= 8


def test_hovering_shows_the_region_under_the_cursor(opened, tick, save_gw, one_edge):
    opened(path := save_gw(one_edge, method="gw"))
    layer, partition = tick("regions"), gwformat.partition(path)
    for position in [(5, 3), (5, 25)]:
        region, status = partition.regions[partition.labels[position] - 1], layer.get_status(position)["coordinates"]
        assert f"area: {region.area}" in status
        assert f"depth: {region.depth}" in status
        assert float(status.partition("value: ")[2]) == pytest.approx(one_edge[position], abs=5)


def test_the_heat_map_holds_the_bits_of_the_layers(opened, tick, save_gw):
    found = gwformat.info(path := save_gw(landscape()))
    opened(path)
    assert tick("bits").data.sum() == pytest.approx(8 * (found.file_size - found.parts["header"]), rel=0.02)


@pytest.mark.parametrize("limits", [{"terms": 0}, {"terms": 12}, {"depth": 3}, {"terms": 12, "depth": 4}], ids=str)
def test_thinning_out_gives_the_partition_that_the_codec_gives(limits):
    data = gwformat.encode(marble(), method="gw", bpp=1, residual=False)
    geometry, codecs = Geometry(gwformat.partition(data)), gwformat.partition(data, **limits)
    ours = geometry.approximation(**limits)
    np.testing.assert_array_equal(np.unique(ours.labels, return_inverse=True)[1] + 1, codecs.labels)
    np.testing.assert_array_equal(ours.depth, codecs.depth)
    assert ours.features["area"].tolist() == [region.area for region in codecs.regions]
    assert len(set(geometry.strokes(**limits).cuts)) == len(codecs.cuts)


@pytest.mark.parametrize("options", [{"method": "gw"}, {"method": "bsp"}, {"lossless": True}], ids=str)
@pytest.mark.parametrize("axes", [(), (3,)])
def test_no_empty_layer_is_added(opened, save_gw, options, axes):
    assert list(opened(save_gw(np.full((*axes, 8, 8, 3), (10, 100, 200), np.uint8), **options))) == ["picture"]


@pytest.mark.parametrize(
    ("dtype", "nodata"), [("f4", 1e20), ("f4", np.nan), ("f8", -9999), ("i2", -32768), ("u2", 0), ("u1", 255)]
)
@pytest.mark.parametrize("count", [1, 3])
def test_holes_do_not_set_the_contrast_and_are_saved_again(opened, save_gw, tmp_path, dtype, nodata, count):
    field = np.tile(np.arange(100, 120), (9, 1)).astype(dtype)
    field[:4] = nodata
    paths = [save_gw(field, f"{number}.gw", nodata=nodata, lossless=True) for number in range(count)]
    picture = opened(paths, stack=True)["picture"]
    assert picture.contrast_limits == [100, 119]
    picture.save(str(again := tmp_path / "again.gw"))
    np.testing.assert_array_equal(gwformat.info(again).nodata, np.array(nodata, dtype))


def test_a_note_as_release_1_0_wrote_it_places_the_picture(opened, save_gw):
    note = {"scale": [2.0, 3.0], "translate": [1.0, 0.0], "rotate": [[0.0, -1.0], [1.0, 0.0]], "shear": [0.5]}
    note |= {"affine": [[1.0, 0.0, 7.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], "units": ["micrometer", "micrometer"]}
    picture = opened(save_gw(marble(), "old.gw", metadata={"napari": note}))["picture"]
    expected = napari.layers.Image(marble(), **note)
    assert (picture.name, picture.units) == ("old", expected.units)
    np.testing.assert_allclose(picture.data_to_world((5, 9)), expected.data_to_world((5, 9)))


def test_the_axis_of_channels_is_not_calibrated(opened, save_gw, rng):
    note = {"scale": [5.0, 2.0, 3.0], "units": ["micrometer"] * 3}
    picture = opened(save_gw(rng.random((2, 8, 9, 5)), volume=True, metadata={"napari": note}))["picture"]
    assert (picture.scale.tolist(), str(picture.units[1])) == ([5, 1, 2, 3], "pixel")


@pytest.mark.parametrize(
    "note",
    [
        {"gamma": "steep"},
        {"blending": "nonesuch"},
        {"colormap": {"colors": b"abc"}},
        {"contrast_limits": [1]},
        {"units": ["9**9**9**9", "meter"]},
        {"units": ["nonesuch", "meter"]},
        {"axis_labels": [1, 2]},
        {"arrays": [["absent", "<f8"]]},
    ],
    ids=str,
)
def test_what_is_wrong_in_a_note_is_left_out_with_a_warning(opened, save_gw, note):
    with pytest.warns(UserWarning, match=r"picture\.gw: .*" + next(iter(note)).rstrip("s")):
        picture = opened(save_gw(marble(), metadata={"napari": note | {"opacity": 0.5}}))["picture"]
    assert picture.opacity == 0.5


def test_a_bad_file_is_named_in_the_error(opened, save_gw, one_edge):
    path = save_gw(one_edge, method="gw")
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(gwformat.GWError, match=r"cannot open picture\.gw: truncated"):
        opened(path)


def test_pages_of_different_sizes_are_separate_pictures(model, save_gw, one_edge):
    layers = model.open(save_gw([one_edge, landscape()], frames=True), plugin="gwformat")
    assert [layer.data.shape for layer in layers] == [one_edge.shape, landscape().shape]


def test_other_files_are_left_to_other_readers():
    assert get_reader("photo.png") is None


@pytest.mark.parametrize(("key", "dtype"), [("photograph", "u1"), ("illustration", "u1"), ("depth_map", "u2")])
def test_the_samples_open(model, key, dtype):
    (layer,) = model.open_sample("gwformat", key)
    assert (layer.dtype, layer.ndim) == (dtype, 2)
