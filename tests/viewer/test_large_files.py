import dask.array as da
import numpy as np
import pytest

import gwformat
from gwformat.layers.slab.coders import LabelCoder
from tests.pictures import cells, landscape, marble, noise, psnr


@pytest.fixture(autouse=True)
def small_is_large(monkeypatch):
    monkeypatch.setattr("napari_gw._document._LARGE_PLANE", 5000)
    monkeypatch.setattr("napari_gw._document._LARGE_STACK", 5000)
    monkeypatch.setattr("napari_gw._lazy._SMALLEST_LEVEL", 20)


@pytest.mark.parametrize(
    "pixels",
    [landscape(101, 131), marble(101, 131), np.stack([landscape(101, 131)] * 2)],
    ids=["colour", "grey", "stack"],
)
def test_a_large_picture_opens_as_a_pyramid_with_its_partition(model, tmp_path, pixels):
    gwformat.save(path := tmp_path / "large.gw", pixels, tile_size=32, effort=0)
    picture, regions, cuts = model.open(path, plugin="gwformat")
    assert [type(level) for level in picture.data] == [da.Array] * 4
    np.testing.assert_array_equal(picture.data[0], gwformat.decode(path))
    assert psnr(np.asarray(picture.data[1]), gwformat.decode(path, size=(66, 51))) > 24
    block = (0,) * (pixels.ndim == 4) + np.s_[:64, :64]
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
def test_a_long_stack_is_read_a_plane_at_a_time(model, tmp_path, monkeypatch, options):
    options = dict(options)
    gwformat.save(path := tmp_path / "long.gw", options.pop("pixels"), effort=0, **options)
    lazy = model.open(path, plugin="gwformat")[0].data
    monkeypatch.undo()
    assert isinstance(lazy, da.Array)
    np.testing.assert_array_equal(lazy, model.open(path, plugin="gwformat")[0].data)


def test_stepping_through_a_volume_decodes_each_slice_once(model, tmp_path, monkeypatch):
    labels, calls, code = cells(20, 60, 70).astype(np.uint8), [], LabelCoder.code
    labels[:, 0, 0] = np.arange(20)  # so that no slice repeats another
    gwformat.save(path := tmp_path / "cells.gw", labels, labels=True, volume=True)
    monkeypatch.setattr(LabelCoder, "code", lambda *given: calls.append(1) or code(*given))
    lazy = model.open(path, plugin="gwformat")[0].data
    np.testing.assert_array_equal([np.asarray(lazy[z]) for z in range(20)], labels)
    assert len(calls) == 20
