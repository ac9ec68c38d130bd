"""These tests open several files, or a folder of them, as one stack."""

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel

import gwformat
from napari_gw._folders import open_folder
from tests.pictures import blots, marble

CALIBRATED = {"napari": {"scale": [0.5, 0.25], "units": ["micrometer"] * 2}}


@pytest.fixture
def edges(save_gw):
    """Each file has one edge, a little further right than that of the file before."""
    pictures = [np.uint8(np.tile(40 + 160 * (np.arange(32) >= 4 + number), (24, 1))) for number in range(21)]
    return [save_gw(pixels, f"t{number}.gw", metadata=CALIBRATED) for number, pixels in enumerate(pictures)]


def test_a_folder_is_a_calibrated_stack_in_natural_order(model, edges, tmp_path):
    for name in ("notes.txt", "._t3.gw"):
        (tmp_path / name).write_text("no picture")
    picture = open_folder(model, tmp_path)[0]
    np.testing.assert_array_equal(picture.data, [gwformat.decode(path) for path in edges])
    assert (picture.name, picture.scale.tolist()) == (tmp_path.name, [1, 0.5, 0.25])
    assert list(map(str, picture.units)) == ["pixel", "micrometer", "micrometer"]


def test_a_folder_of_other_files_opens_with_no_choice_of_reader(model, tmp_path):
    for number in range(3):
        tifffile.imwrite(tmp_path / f"t{number}.tif", np.eye(16, dtype="uint16"))
    assert model.open(tmp_path, plugin=None)[0].data.shape == (3, 16, 16)
    with pytest.raises(FileNotFoundError, match=r"no \.gw files"):
        open_folder(model, tmp_path)


@pytest.mark.slow
def test_the_menu_opens_a_folder(window, edges, tmp_path, monkeypatch):
    from qtpy.QtWidgets import QFileDialog, QMenu

    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    menus = [window.window.file_menu, *window.window.file_menu.findChildren(QMenu)]
    (action,) = {each for menu in menus for each in menu.actions() if ".gw Files" in each.text()}
    action.trigger()
    assert window.layers[0].data.shape == (21, 24, 32)


def test_only_the_plane_in_view_is_read_and_its_geometry_follows(model, opened, tick, edges, monkeypatch):
    read = {"decode": [], "partition": []}
    for name, files in read.items():
        function = getattr(gwformat, name)
        monkeypatch.setattr(gwformat, name, lambda data, f=function, s=files, **rest: s.append(data) or f(data, **rest))
    cuts, regions = opened(edges, stack=True)["cuts"], tick("regions")
    for plane in (10, 3):
        model.dims.set_current_step(0, plane)
        assert set(cuts.data[:, 0, 0]) == {plane}
        assert np.median(cuts.data[:, 0, 2]) == pytest.approx(3.5 + plane, abs=0.5)
        assert np.flatnonzero(np.diff(np.asarray(regions.data[plane, 12]))).tolist() == [3 + plane]
    numbers = {path.read_bytes(): number for number, path in enumerate(edges)}
    assert {name: sorted(map(numbers.get, files)) for name, files in read.items()} == {
        "decode": [0, 3, 10],
        "partition": [3, 10],
    }


def test_an_overlay_whose_name_was_taken_is_not_mistaken_for_a_renamed_one(model, opened, tick, edges):
    opened(edges, stack=True)
    model.add_points(name="t0 regions")
    tick("regions")
    before = list(model.layers)
    model.dims.set_current_step(0, 3)
    assert (list(model.layers), "t0 regions [1]" in model.layers) == (before, True)


def test_cuts_appear_with_the_first_plane_that_has_any(model, save_gw, one_edge):
    pixels = np.stack([one_edge, one_edge * 0, one_edge * 0])
    (picture,) = model.open(save_gw(pixels, volume=True, method="gw"), plugin="gwformat")
    model.dims.set_current_step(0, 0)
    assert len(model.layers["picture cuts"].data)
    assert model.layers.selection.active is picture


def test_the_plane_in_view_is_found_in_the_layers_own_units(model, save_gw, one_edge):
    model.add_image(np.zeros((5, 9, 9)), scale=(1000, 1, 1), units="nm")
    note = {"napari": {"units": ["micrometer"] * 3}}
    cuts = model.open(save_gw(np.stack([one_edge] * 5), volume=True, method="gw", metadata=note), plugin="gwformat")[1]
    model.dims.set_current_step(0, 3)
    assert set(cuts.data[:, 0, 0]) == {3}


@pytest.mark.parametrize(
    ("options", "what"),
    [
        ({"pixels": marble().T}, "size"),
        ({"pixels": marble().astype("u2")}, "type"),
        ({"labels": True}, "type"),
        ({"nodata": 0}, "nodata"),
        ({"metadata": {"napari": CALIBRATED["napari"] | {"scale": [1.0, 2.0]}}}, "scale"),
        ({"metadata": {"napari": CALIBRATED["napari"] | {"units": ["meter"] * 2}}}, "units"),
    ],
)
def test_files_whose_pixels_mean_different_things_make_no_stack(opened, save_gw, options, what):
    usual = {"pixels": marble(), "metadata": CALIBRATED, "lossless": True}
    with pytest.raises(ValueError, match=rf"cannot stack b\.gw on a\.gw: they differ in {what}$"):
        opened([save_gw(name="a.gw", **usual), save_gw(name="b.gw", **usual | options)], stack=True)


def test_lesser_differences_get_a_warning(opened, save_gw):
    notes = [{"translate": [0.0, shift], "contrast_limits": [shift, 90 + shift]} for shift in (1.0, 5.0)]
    paths = [save_gw(marble(), f"{number}.gw", metadata={"napari": note}) for number, note in enumerate(notes)]
    with pytest.warns(UserWarning, match=r"1\.gw differs from 0\.gw in its translate"):
        picture = opened(paths, stack=True)["picture"]
    assert (picture.translate.tolist(), picture.contrast_limits) == ([0, 0, 1], [1, 95])


def test_files_of_several_layers_make_a_stack_of_each(model, tmp_path):
    image, labels = model.add_image(marble(), name="gfp", colormap="green"), model.add_labels(blots(44, 52), name="seg")
    for time in range(3):
        image.data, labels.data = marble() + np.uint8(time), blots(44, 52) * (time + 1)
        model.layers.save(str(tmp_path / f"t{time}.gw"))
    image, labels = open_folder(ViewerModel(), tmp_path)
    assert (image.name, image.colormap.name, labels.name, labels.editable) == ("gfp", "green", "seg", True)
    np.testing.assert_array_equal(image.data[2], marble() + np.uint8(2))
    np.testing.assert_array_equal(labels.data[1], blots(44, 52) * 2)


def test_cuts_leave_a_side_view_on_whole_pixels(model, opened, edges):
    opened(edges, stack=True)
    assert [tuple(each) for each in model.dims.range[1:]] == [(0, 23 * 0.5, 0.5), (0, 31 * 0.25, 0.25)]


def test_layers_that_are_read_from_the_disk_survive_a_save_over_their_file(model, tmp_path, monkeypatch, rng):
    monkeypatch.setattr("napari_gw._opening._MOST_BYTES_HELD", 0)
    monkeypatch.setattr("napari_gw._scene._SMALL_STACK", 0)
    model.add_image(volumes := rng.integers(0, 99, (2, 9, 8, 8), np.uint8), channel_axis=0)
    model.layers.save(path := str(tmp_path / "two.gw"))
    first, second = ViewerModel().open(path, plugin="gwformat")
    second.save(path)
    np.testing.assert_array_equal(first.data, volumes[0])

    (layer,) = ViewerModel().open(path, plugin="gwformat")
    gwformat.save(path, volumes[0], volume=True, lossless=True)
    with pytest.raises(gwformat.GWError, match="changed since it was opened"):
        layer.data[7]
