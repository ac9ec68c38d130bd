import dask.array as da
import numpy as np
import pytest

import gwformat
from gwformat.layers.slab.matched.coders import LabelCoder
from napari_gw._planes import LazyPlanes
from tests.pictures import blots, cells, landscape, marble, noise, psnr


@pytest.fixture(autouse=True)
def small_is_large(monkeypatch):
    monkeypatch.setattr("napari_gw._document.LARGE_PLANE", 5000)
    monkeypatch.setattr("napari_gw._scene._SMALL_STACK", 5000)
    monkeypatch.setattr("napari_gw._pyramids._SMALLEST_LEVEL", 20)


@pytest.mark.parametrize(
    "pixels",
    [landscape(101, 131), marble(101, 131), np.stack([landscape(101, 131), landscape(101, 131)[::-1]])],
    ids=["colour", "grey", "stack"],
)
def test_a_large_picture_opens_as_a_pyramid_with_its_partition(model, tick, tmp_path, pixels):
    gwformat.save(path := tmp_path / "large.gw", pixels, tile_size=32, effort=0, quality=75, method="bsp")
    (picture, cuts), regions = model.open(path, plugin="gwformat"), tick("regions")
    assert [type(level) for level in picture.data] == [da.Array] * 4
    np.testing.assert_array_equal(picture.data[0], gwformat.decode(path))
    assert psnr(np.asarray(picture.data[1]), gwformat.decode(path, size=(66, 51))) > 24
    block = np.s_[0, :64, :64] if pixels.ndim == 4 else np.s_[:64, :64]
    labels = gwformat.partition(path, region=(0, 0, 64, 64)).labels
    np.testing.assert_array_equal(regions.data[0][block], labels)
    np.testing.assert_array_equal(
        cuts.data[0][block][:-1, :-1], (np.diff(labels)[:-1] != 0) | (np.diff(labels, axis=0)[:, :-1] != 0)
    )
    assert np.asarray(cuts.data[1]).any()


@pytest.mark.parametrize(
    "options",
    [{"pixels": noise(9, 30, 30, 5)}, {"pixels": noise(9, 30, 30, 1) // 64, "palette": noise(4, 4)}],
    ids=["channels", "palette"],
)
@pytest.mark.parametrize(("share_of_memory", "kind"), [(0.4, LazyPlanes), (0, da.Array)])
def test_a_long_stack_is_read_a_plane_at_a_time(model, tmp_path, monkeypatch, options, share_of_memory, kind):
    monkeypatch.setattr("napari_gw._planes._SHARE_OF_FREE_MEMORY", share_of_memory)
    options = dict(options)
    gwformat.save(path := tmp_path / "long.gw", pixels := options.pop("pixels"), effort=0, **options)
    frames, decode = set(), gwformat.decode
    monkeypatch.setattr(gwformat, "decode", lambda data, **rest: frames.add(rest["frame"]) or decode(data, **rest))
    lazy = model.open(path, plugin="gwformat")[0].data
    assert isinstance(lazy, kind)
    assert frames == {0, 4}  # napari shows the first plane, and then the middle one.
    shown = options["palette"][pixels[..., 0]] if "palette" in options else np.moveaxis(pixels, -1, 1)
    np.testing.assert_array_equal(lazy, shown)


def test_a_stack_of_large_planes_opens_at_any_plane_and_keeps_its_cuts(model, save_gw):
    model.add_image(np.zeros((3, 9, 9)))
    model.dims.set_current_step(0, 0)
    path = save_gw(np.stack([landscape(101, 131)] * 3), tile_size=32, effort=0, method="bsp", quality=75)
    picture, cuts = model.open(path, plugin="gwformat")
    model.dims.set_current_step(0, 2)
    assert (list(model.layers)[1:], model.layers.selection.active) == ([picture, cuts], picture)


def test_stepping_through_a_volume_decodes_each_slice_once(model, tmp_path, monkeypatch):
    labels, calls, code = cells(20, 60, 70).astype(np.uint8), [], LabelCoder.code
    labels[:, 0, 0] = np.arange(20)  # This keeps any slice from repeating another.
    gwformat.save(path := tmp_path / "cells.gw", labels, labels=True, volume=True)
    monkeypatch.setattr(LabelCoder, "code", lambda *given: calls.append(1) or code(*given))
    lazy = model.open(path, plugin="gwformat")[0].data
    np.testing.assert_array_equal([np.asarray(lazy[z]) for z in range(20)], labels)
    assert len(calls) == 20


def test_large_labels_can_be_painted_unless_memory_is_short(model, save_gw, monkeypatch):
    path = save_gw(blots(101, 131), labels=True, tile_size=32)
    (layer,) = model.open(path, plugin="gwformat")
    layer.paint((50, 50), 9)
    assert layer.data[50, 50] == 9
    monkeypatch.setattr("napari_gw._planes._SHARE_OF_FREE_MEMORY", 0)
    (layer,) = model.open(path, plugin="gwformat")
    assert layer.multiscale
    np.testing.assert_array_equal(layer.data[0], blots(101, 131))


@pytest.mark.parametrize("edit_dimensions", [2, 3])
def test_a_reopened_stack_of_labels_is_an_array_that_every_tool_takes(model, save_gw, edit_dimensions):
    labels = cells(20, 40, 50).astype(np.uint16)
    reopened, plain = (
        model.open(path := save_gw(labels, labels=True, volume=True), plugin="gwformat")[0],
        model.add_labels(labels),
    )
    assert type(reopened.data) is np.ndarray
    for layer in (reopened, plain):
        layer.n_edit_dimensions = edit_dimensions
        layer.paint((3, 10, 10), 77)
        layer.fill((15, 30, 30), 88)
        layer.paint((9, 20, 20), 99)
        layer.undo()
        layer.data[18, :2] = 55
    reopened.save(str(path))
    np.testing.assert_array_equal(gwformat.decode(path), plain.data)
    assert {55, 77, 88, 99} & set(np.unique(reopened.data)) == {55, 77, 88}
    assert (reopened.data.max(), (reopened.data == 77).sum()) == (88, (plain.data == 77).sum())
