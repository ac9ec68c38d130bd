"""Points, Shapes and Tracks are saved beside the pictures, and reopen as they were."""

import numpy as np
import pandas as pd
import pytest

import gwformat
from tests.pictures import cells


def reopened(model, path):
    model.layers.save(str(path))
    return type(model)().open(path, plugin="gwformat")


@pytest.mark.parametrize("pictures", [1, 2])
def test_a_days_layers_reopen_in_order_with_their_features(model, tmp_path, pictures, rng):
    table = pd.DataFrame({"kind": pd.Categorical(["a", "b", "a"]), "area": [1.5, 2, np.nan], "n": np.uint8([1, 2, 3])})
    style = {"size": [3, 4, 5], "symbol": ["x", "star", "x"], "face_color": "kind", "text": "{kind}: {area:.1f}"}
    model.add_points(rng.random((3, 3)), features=table, scale=(2, 1, 1), metadata={"by": np.arange(2)}, **style)
    for _ in range(pictures):
        model.add_labels(cells(4, 20, 20), visible=False)
    outlines = [[[1, 0, 0], [1, 0, 5], [1, 5, 5], [1, 5, 0]], [[2, 1, 1], [2, 8, 3], [2, 4, 9]], [[0, 1, 1], [0, 5, 5]]]
    model.add_shapes(
        outlines, shape_type=["ellipse", "polygon", "line"], edge_width=[1, 2, 3], features=table, text="n"
    )
    rows = [[2, 1, 5, 5], [1, 0, 4, 4], [2, 2, 6, 6]]
    model.add_tracks(rows, graph={2: [1]}, features=table[["area"]], color_by="area", tail_length=7)
    model.add_points(ndim=3, name="no points")
    model.add_shapes(ndim=3, name="no shapes")
    model.add_shapes(outlines[1], shape_type="path", edge_color="red")
    for back, layer in zip(reopened(model, tmp_path / "day.gw"), model.layers, strict=True):
        assert (type(back), back.name, back.ndim, back.visible) == (type(layer), layer.name, layer.ndim, layer.visible)
        for name in ("data", "scale", "metadata", "shape_type", "edge_width", "symbol", "size", "graph", "color_by"):
            np.testing.assert_equal(getattr(back, name, None), getattr(layer, name, None), name)
        for name in ("face_color", "edge_color"):
            np.testing.assert_allclose(getattr(back, name, 0), getattr(layer, name, 0), atol=1e-6)
        if layer.features.size:
            pd.testing.assert_frame_equal(back.features, layer.features)
        if hasattr(layer, "text"):
            np.testing.assert_equal(back.text.values, layer.text.values)
    assert gwformat.decode(tmp_path / "day.gw").shape == (4 * pictures, 20, 20)


@pytest.mark.parametrize(
    ("change", "words", "count"),
    [
        ({"data": 3}, "cannot be read", 1),
        ({"kind": "image"}, "cannot be read", 1),
        ({"symbol": "teapot"}, "display settings", 2),
        ({"text": {"string": {"format": "{a.real}"}}}, "does more than name features", 2),
        ({"text": {"string": {"format": "{a:>999999999}"}}}, "does more than name features", 2),
    ],
)
def test_a_record_that_makes_no_sense_costs_no_more_than_itself(model, tmp_path, change, words, count):
    model.add_image(np.eye(9))
    model.add_points([[1, 2]], features={"a": [1]})
    model.layers.save(str(path := tmp_path / "a.gw"))
    metadata = gwformat.info(path).metadata
    metadata["napari"]["annotations"][0] |= change
    path.write_bytes(gwformat.transform(path, metadata=metadata))
    with pytest.warns(UserWarning, match=words):
        assert len(type(model)().open(path, plugin="gwformat")) == count


def test_what_cannot_be_kept_is_named_and_the_rest_is_saved(model, tmp_path):
    model.add_image(np.eye(9))
    model.add_surface((np.eye(3)[:, :2], np.array([[0, 1, 2]])), name="mesh")
    model.add_points([[1, 2]])
    path = tmp_path / "a.gw"
    with pytest.warns(UserWarning, match="mesh is not saved"):
        assert len(reopened(model, path)) == 2
    with pytest.warns(UserWarning, match="a stack leaves out Points"):
        model.open([path, path], stack=True, plugin="gwformat")


@pytest.mark.slow
def test_labels_keep_their_contour_in_a_window(window, tmp_path):
    window.add_labels(cells(2, 20, 20)).contour = 2
    window.layers.save(str(tmp_path / "a.gw"))
    assert window.open(tmp_path / "a.gw", plugin="gwformat")[0].contour == 2
