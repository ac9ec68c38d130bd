"""These tests drive the Compress widget in a real viewer."""

import numpy as np
import pytest
from skimage.metrics import structural_similarity

import gwformat
from tests.pictures import cells, landscape, marble, psnr
from tests.viewer.driving import click, encode, finish, run_event_loop, run_until

pytestmark = pytest.mark.slow


@pytest.fixture
def widget(docked):
    return docked("Compress")


def test_encode_slide_click_save_and_reopen(window, widget, tmp_path):
    window.add_image(landscape(), name="land", rgb=True, scale=(2, 2))
    data, layers = encode(widget), window.layers
    decoded = gwformat.decode(data)
    np.testing.assert_array_equal(layers["land.gw"].data, decoded)
    assert [layer.name for layer in layers] == ["land", "land.gw", "land.gw cuts"]
    for role in ("error", "depth"):
        widget.explorer.ticks[role].setChecked(True)
    assert layers.selection.active.name == "land.gw"
    signed = decoded.astype(int) - landscape()
    errors = abs(signed).max(axis=2)
    np.testing.assert_array_equal(abs(layers["land.gw error"].data), errors)
    assert (layers["land.gw error"].data[..., None] == signed).any(axis=2).all()
    assert {name: label.text() for name, label in widget.figures.items() if label.text()} == {
        "Size": f"{len(data)} bytes",
        "Ratio": f"{signed.size / len(data):.1f} to 1",
        "Bias": f"{signed.mean():+.3g}",
        "Rate": f"{8 * len(data) / errors.size:.3g} bpp",
        "PSNR": f"{psnr(decoded, landscape()):.2f} dB",
        "SSIM": f"{structural_similarity(decoded, landscape(), channel_axis=2):.4f}",
        "Largest error": str(errors.max()),
    }

    all_strokes = len(layers["land.gw cuts"].data)
    widget.explorer.terms.setValue(9)
    widget.explorer.depth.setValue(4)
    found = gwformat.partition(data, terms=9, depth=4)
    np.testing.assert_array_equal(layers["land.gw"].data, gwformat.decode(data, terms=9, depth=4))
    np.testing.assert_array_equal(layers["land.gw depth"].data, found.depth)
    assert 0 < len(layers["land.gw cuts"].data) < all_strokes

    click(window, (2 * 30, 2 * 15))
    chain = layers["land.gw chain"].data
    np.testing.assert_array_equal(chain == chain.max(), found.labels == found.labels[30, 15])
    assert np.unique(chain).tolist() == list(range(1, found.depth[30, 15] + 2))

    widget.save(str(tmp_path / "land.gw"))
    np.testing.assert_array_equal(gwformat.decode(tmp_path / "land.gw"), layers["land.gw"].data)
    widget.explorer.alone.setChecked(False)
    widget.save(str(tmp_path / "land.gw"))
    assert (tmp_path / "land.gw").read_bytes() == data
    layers.clear()
    picture = window.open(tmp_path / "land.gw", plugin="gwformat")[0]
    assert (picture.name, picture.scale.tolist()) == ("land", [2, 2])
    widget.explorer.terms.setValue(3)
    np.testing.assert_array_equal(picture.data, gwformat.decode(data, terms=3))


def test_a_drag_is_no_click(window, widget):
    window.add_image(marble(), name="m")
    encode(widget)
    click(window, (20, 20), moved=30)
    assert "m.gw chain" not in window.layers
    click(window, (20, 20))
    assert "m.gw chain" in window.layers


def test_every_method_and_target_updates_the_same_layers(window, widget):
    window.add_image(landscape()[..., 0], name="m", colormap="green")
    encode(widget)
    before = window.layers[:2]
    for method, target, amount in [("bsp", "Quality", 40), ("gpp", "PSNR (dB)", 25), ("dpcm", "Bits per pixel", 1)]:
        data = encode(widget, target, amount, method)
        assert gwformat.info(data).methods == (method,)
        assert list(window.layers[:2]) == list(before)
        assert len(window.layers) <= 3
        assert widget.explorer.terms.isEnabled() == widget.explorer.depth.isEnabled() == (method == "bsp")
        np.testing.assert_array_equal(window.layers["m.gw"].data, gwformat.decode(data))
    assert (window.layers["m.gw"].colormap.name, window.layers["m.gw"].blending) == ("green", before[0].blending)
    encode(widget, "Maximum error", 3, "auto")
    assert 0 < int(widget.figures["Largest error"].text()) <= 3
    encode(widget, "Lossless", 0, "auto")
    assert widget.figures["PSNR"].text() == "exact"


def test_a_volume_of_labels_gives_labels(window, widget):
    window.add_labels(labels := np.stack([marble() // 64, marble() // 32]), name="cells")
    encode(widget, "Lossless", 0, "auto")
    assert type(window.layers["cells.gw"]).__name__ == "Labels"
    np.testing.assert_array_equal(window.layers["cells.gw"].data, labels)


def test_the_plot_has_a_curve_for_each_codec(window, widget):
    window.add_image(np.stack([marble(), marble()[::-1]]))
    encode(widget, amount=900)
    widget.compare_button.click()
    run_until(widget.chart.isVisible)
    assert len(widget.chart.canvas.figure.axes[0].lines) < 5
    finish(widget)
    labels = [line.get_label() for line in widget.chart.canvas.figure.axes[0].lines]
    assert labels == [".gw", "AVIF", "WebP", "JPEG 2000", "JPEG"]
    window.layers.clear()
    assert (widget.chart.isVisible(), widget.chart.canvas.figure.axes) == (False, [])


def test_faults_are_told_by_their_causes(window, widget, notices, tmp_path):
    encode(widget)
    assert "no layer to encode" in notices()
    layer = window.add_image(marble())
    layer.visible, layer.data = False, marble().astype(np.longdouble)  # napari itself cannot draw that
    encode(widget)
    assert f"dtype {layer.data.dtype}" in notices()
    layer.data = marble()
    encode(widget, amount=3)
    assert "cannot fit this picture in 3 bytes" in notices()
    encode(widget)
    widget.save(str(tmp_path / "absent" / "m.gw"))
    assert "No such file or directory" in notices()


def test_cancel_stops_the_worker(window, widget, endless):
    window.add_image(marble())
    widget.encode_button.click()
    assert not widget.encode_button.isEnabled()
    widget.worker.cancel_button.click()
    assert endless.wait(60)
    assert (widget.encode_button.isEnabled(), len(window.layers)) == (True, 1)


def test_deleting_the_layer_stops_the_worker_and_says_so(window, widget, endless, notices):
    layer = window.add_image(marble(), name="gone")
    widget.encode_button.click()
    window.layers.remove(layer)
    assert endless.wait(60)
    run_event_loop()
    assert "'gone' was deleted" in notices()


def test_a_result_is_as_its_own_source_is_now(window, widget):
    first = window.add_image(marble(), name="a", scale=(0.5, 0.5), units="um", translate=(3, 4), gamma=2)
    encode(widget)
    window.add_image(marble().T, name="b", units="um")
    encode(widget)
    assert (window.layers["a.gw"].scale.tolist(), window.layers["b.gw"].scale.tolist()) == ([0.5, 0.5], [1, 1])
    first.scale, first.translate, first.gamma = (1, 1), (0, 0), 1
    window.layers.selection.active = first
    encode(widget)
    for layer in (window.layers["a.gw"], window.layers["a.gw cuts"]):
        assert (layer.data_to_world((7, 7)), getattr(layer, "gamma", 1)) == ((7, 7), 1)


def test_a_result_takes_the_place_of_its_channel_until_it_is_deleted(window, widget):
    window.add_image(np.stack([marble(), marble()[::-1], marble()]), channel_axis=0, name=["dapi", "gfp", "rfp"])
    window.layers.selection.active = source = window.layers["gfp"]
    for _ in range(2):
        encode(widget)
    assert [layer.name for layer in window.layers if layer.visible] == ["dapi", "gfp.gw", "rfp", "gfp.gw cuts"]
    assert (window.layers["gfp.gw"].blending, window.layers["gfp.gw"].colormap) == ("additive", source.colormap)
    window.layers.remove("gfp.gw")
    assert source.visible


@pytest.mark.parametrize("change", ["rename", "paint", "features", "metadata", "assign"])
def test_an_encode_leaves_a_result_that_the_user_has_made_their_own(window, widget, change):
    window.add_labels(marble() // 64, name="cells")
    encode(widget, amount=120, method="bsp")
    own = window.layers["cells.gw"]
    if change == "rename":
        own.name = "keep"
    elif change == "paint":
        own.paint((20, 20), 99)
    elif change in ("features", "metadata"):
        setattr(own, change, {"note": [1]})
    else:
        own.data[20, 20] = 99
    before = own.name, own.data.copy()
    widget.form.layer.setCurrentText("cells")
    encode(widget, "Lossless", 0, "auto")
    assert window.layers.index(own) < window.layers.index(window.layers.selection.active)
    np.testing.assert_equal((own.name, own.data), before)
    np.testing.assert_array_equal(window.layers.selection.active.data, marble() // 64)


@pytest.mark.parametrize("is_thinned_first", [False, True])
@pytest.mark.parametrize("count", [1, 2])
def test_sliders_leave_painting_alone_and_save_keeps_it(window, widget, save_gw, tmp_path, is_thinned_first, count):
    path = save_gw(marble() // 32, labels=True, method="bsp", max_bytes=120)
    layer, slider = window.open([path] * count, stack=True, plugin="gwformat")[0], widget.explorer.depth
    slider.setValue(1 if is_thinned_first else slider.maximum())
    layer.paint(place := (0, 20, 20)[-layer.ndim :], 99)
    painted, strokes = np.array(layer.data), len(window.layers[-1].data)
    for depth in (slider.maximum() - 1, slider.maximum(), 2):
        slider.setValue(depth)
    assert (painted[place], "You have edited" in widget.explorer.hint.text()) == (99, True)
    assert len(window.layers[-1].data) != strokes
    widget.save(tmp_path / "painted.gw")
    np.testing.assert_array_equal(gwformat.decode(tmp_path / "painted.gw"), painted)


@pytest.mark.parametrize("is_painted", [False, True])
def test_painted_or_renamed_regions_become_the_users_own(window, widget, is_painted):
    window.add_image(marble(), name="m")
    encode(widget)
    widget.explorer.ticks["regions"].setChecked(True)
    own = window.layers["m.gw regions"]
    if is_painted:
        own.paint((9, 9), 200)
    else:
        own.name = "my segmentation"
    before = own.data.copy()
    widget.explorer.terms.setValue(1)
    widget.explorer.ticks["regions"].setChecked(False)
    assert own in window.layers
    np.testing.assert_array_equal(own.data, before)


def test_results_outlast_the_widget_and_an_opened_file_keeps_its_bytes(window, widget, save_gw, tmp_path):
    window.add_image(marble(), name="m")
    data, other = encode(widget), type(widget)(window)
    assert (other.trial.data, other.form.layer.currentText()) == (data, "m")
    window.open(path := save_gw(landscape(), max_bytes=200, method="gw"), plugin="gwformat")
    other.save(again := tmp_path / "again.gw")
    assert gwformat.info(again).parts["gw"] == gwformat.info(path).parts["gw"]
    other.deleteLater()


def test_a_hidden_result_is_not_saved(window, widget, notices, tmp_path):
    window.add_image(marble(), name="m")
    encode(widget)
    window.layers["m.gw"].visible = False
    widget.save(tmp_path / "m.gw")
    assert ("m.gw is hidden" in notices(), (tmp_path / "m.gw").exists()) == (True, False)


def test_save_keeps_the_result_as_it_looks_now(window, widget, tmp_path):
    field = marble().astype("f4")
    field[:9] = -9999
    window.add_image(field, axis_labels=("lat", "lon"), contrast_limits=(0, 250), metadata={"nodata": -9999, "run": 7})
    data = encode(widget, amount=500)
    assert 15 < float(widget.figures["PSNR"].text().split()[0]) < 60  # The peak leaves out the holes.
    result = window.layers.selection.active
    result.name, result.colormap = "final", "magma"
    widget.save(path := tmp_path / "field.gw")
    back = window.open(path, plugin="gwformat")[0]
    assert (back.name, back.colormap.name, back.axis_labels) == ("final [1]", "magma", ("lat", "lon"))
    assert (back.metadata, back.contrast_limits) == ({"nodata": -9999, "run": 7}, [0, 250])
    assert gwformat.info(path).parts["gw"] == gwformat.info(data).parts["gw"]


def test_the_layer_box_follows_the_selection_and_shows_whole_names(window, widget):
    long = window.add_image(marble(), name="plate 12, well B7, field 3, DAPI, deconvolved")
    encode(widget)
    other, box = window.add_labels(marble() // 64, name="cells"), widget.form.layer
    for selected, chosen in [(long, long), (other, other), (window.layers[f"{long.name}.gw"], long)]:
        window.layers.selection.active = selected
        assert box.currentText() == chosen.name
    run_until(lambda: box.width() > box.fontMetrics().horizontalAdvance(long.name))


def test_labels_are_scored_by_changed_pixels_and_the_worst_overlap(window, widget):
    window.add_labels(labels := cells(3, 40, 50))
    decoded = gwformat.decode(encode(widget, amount=170, method="bsp"))
    overlaps = [
        ((labels == n) & (decoded == n)).sum() / ((labels == n) | (decoded == n)).sum() for n in np.unique(labels) if n
    ]
    shown = {name: label.text() for name, label in widget.figures.items() if label.isVisibleTo(widget)}
    assert list(shown) == ["Size", "Rate", "Ratio", "Pixels changed", "Worst overlap"]
    assert shown["Pixels changed"].startswith(f"{100 * (labels != decoded).mean():.3g}%")
    assert shown["Worst overlap"].startswith(f"{min(overlaps):.3f}")


def test_a_file_with_no_geometry_says_so(window, widget, save_gw):
    window.open(save_gw(marble(), lossless=True), plugin="gwformat")
    assert "has no geometry" in widget.explorer.hint.text()
    assert not any(tick.isEnabled() for tick in widget.explorer.ticks.values())


def test_saving_leaves_the_window_alive_and_can_be_cancelled(window, endless, tmp_path):
    from napari.utils.progress import progress
    from qtpy.QtCore import QTimer

    timer = QTimer(interval=10)
    timer.timeout.connect(lambda: [bar.cancel() for bar in progress._all_instances if "a.gw" in bar.desc])
    timer.start()
    with pytest.raises(InterruptedError, match=r"Saving a\.gw was cancelled"):
        window.add_image(marble()).save(str(tmp_path / "a.gw"))
    timer.stop()
    assert endless.wait(60)
    assert not progress._all_instances
