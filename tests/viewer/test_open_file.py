"""Opening files in napari's model of a viewer, which needs no display."""

import npe2
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Labels, Vectors

import gwformat
from napari_gw._reader import get_reader


@pytest.fixture(scope="module", autouse=True)
def discovered_plugins():
    """A viewer with a window does this for itself."""
    npe2.PluginManager.instance().discover()


def opened(path, **keywords):
    return ViewerModel().open(path, plugin="gwformat", **keywords)


@pytest.mark.parametrize("name", ["photo.gw", "photo.GW"])
def test_a_file_opens_as_picture_hidden_regions_and_cuts(save_gw, one_edge, name):
    layers = ViewerModel().open(save_gw(one_edge, name), plugin=None)
    assert [(type(layer), layer.name, layer.visible) for layer in layers] == [
        (Image, "photo", True),
        (Labels, "photo regions", False),
        (Vectors, "photo cuts", True),
    ]


@pytest.mark.parametrize("shape", [(1, 1), (9, 3), (9, 8, 1), (4, 5, 3)])
def test_the_picture_is_shown_as_it_decodes(save_gw, shape):
    path = save_gw(np.random.default_rng(0).integers(50, 200, shape, np.uint8))
    image, regions, _ = opened(path)
    np.testing.assert_array_equal(image.data.reshape(shape), gwformat.decode(path.read_bytes()).reshape(shape))
    assert (image.rgb, image.ndim, image.contrast_limits) == (shape[2:] == (3,), 2, [0, 255])
    assert regions.data.shape == shape[:2]


def test_the_first_cut_lies_on_the_edge(save_gw, one_edge):
    cuts = opened(save_gw(one_edge))[2]
    first = cuts.data[cuts.features["depth"] == cuts.features["depth"].min()]
    rows, columns = np.concatenate([first[:, 0], first.sum(axis=1)]).T
    np.testing.assert_allclose(columns, 11.5, atol=0.5)
    np.testing.assert_allclose([rows.min(), rows.max()], [-0.5, 23.5], atol=0.51)


def test_hovering_shows_the_region_under_the_cursor(save_gw, one_edge):
    path = save_gw(one_edge)
    layer, partition = opened(path)[1], gwformat.partition(path.read_bytes())
    layer.visible = True
    for position in [(5, 3), (5, 25)]:
        region = next(each for each in partition.regions if each.label == partition.labels[position])
        assert region.value[0] == pytest.approx(one_edge[position], abs=5)
        status = layer.get_status(position)["coordinates"]
        assert f"area: {region.area}" in status
        assert float(status.partition("value: ")[2]) == pytest.approx(region.value[0], abs=0.6)


def test_a_flat_picture_has_one_region_and_no_cuts(save_gw):
    _, regions, cuts = opened(save_gw(np.full((8, 8, 3), (10, 100, 200), np.uint8)))
    assert len(cuts.data) == 0
    np.testing.assert_allclose(regions.features[["area", "red", "green", "blue"]], [[64, 10, 100, 200]], atol=5)


def test_a_bad_file_is_named_in_the_error(save_gw, one_edge):
    path = save_gw(one_edge)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(gwformat.GWError, match=r"cannot open picture\.gw"):
        opened(path)


def test_a_stack_is_refused(save_gw, one_edge):
    with pytest.raises(ValueError, match="as a stack"):
        opened([save_gw(one_edge, "a.gw"), save_gw(one_edge, "b.gw")], stack=True)


def test_other_files_are_left_to_other_readers():
    assert get_reader("photo.png") is None
