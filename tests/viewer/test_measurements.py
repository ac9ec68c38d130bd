"""The Compress widget gives an analyst figures that can be trusted."""

import numpy as np
import pytest
from scipy import ndimage

import gwformat
from napari_gw._widget.scores import worst_object
from tests.pictures import depth_map, exposure, landscape
from tests.viewer.driving import encode, finish, run_event_loop

pytestmark = pytest.mark.slow


@pytest.fixture
def widget(docked):
    return docked("Compress")


def test_the_noise_bound_is_the_first_lossy_target_of_a_noisy_layer_alone(window, widget):
    firsts = []
    for pixels in (exposure()[0], depth_map().astype("u2"), landscape()):
        window.add_image(pixels)
        firsts.append((widget.form.target.currentText(), widget.form.target.itemText(1)))
    assert firsts == [("Lossless", "Noise error (σ)"), ("Lossless", "Maximum error"), ("Quality", "Quality")]


def test_further_numbers_reach_the_encoder(window, widget, notices):
    window.add_image(exposure()[0])
    assert gwformat.info(encode(widget, "Noise error (σ)", 1, "auto")).noise.gain == pytest.approx(2, rel=0.3)
    widget.form.numbers.setText(" 2, 100,3")
    assert gwformat.info(encode(widget, "Noise error (σ)", 1, "auto")).noise == (2, 100, 3)
    assert widget.figures["Noise"].text() == "2, 100, 3"
    window.add_image(landscape())
    widget.form.target.setCurrentText("Maximum error")
    widget.form.numbers.setText("0; 2")
    encode(widget, "Maximum error", 1, "auto")
    assert "'0; 2' is not a list of numbers" in notices()
    widget.form.numbers.setText("0, 2, 4")
    assert gwformat.info(encode(widget, "Maximum error", 1, "auto")).target == ("max_error", (0, 2, 4))


@pytest.mark.parametrize("axes_of_labels", [2, 3])
def test_the_worst_change_in_an_objects_mean_is_shown(window, widget, axes_of_labels):
    pixels, labels = (np.stack(each) for each in zip(exposure(128), exposure(128, seed=1), strict=True))
    window.add_labels(labels if axes_of_labels == 3 else labels[0], name="cells")
    window.add_image(pixels)
    decoded = gwformat.decode(encode(widget, "PSNR (dB)", 40, "auto"))
    parts = [...] if axes_of_labels == 3 else [0, 1]
    before, after = (
        np.array([ndimage.mean(each[at], labels[at], range(1, 5)) for at in parts]) for each in (pixels, decoded)
    )
    at = np.unravel_index(abs(after / before - 1).argmax(), before.shape)
    wanted = f"{after[at] - before[at]:+.3g} ({abs(after[at] / before[at] - 1):.2%}) in object {at[1] + 1}"
    assert widget.figures["Worst mean"].text() == wanted
    widget.form.objects.setCurrentText("None")
    assert not widget.figures["Worst mean"].isVisibleTo(widget)


def test_compare_codes_the_samples_that_were_encoded(window, widget):
    layer = window.add_image(exposure(64)[0])
    data = encode(widget, "Bytes", 900, "auto")
    layer.data = np.zeros_like(layer.data)
    widget.compare_button.click()
    finish(widget)
    lines = {line.get_label(): line for line in widget.chart.canvas.figure.axes[0].lines}
    assert list(lines) == [".gw", "JPEG 2000", "JPEG-LS", "LERC"]
    sizes, decibels = lines[".gw"].get_data()
    assert np.interp(len(data), sizes, decibels) == pytest.approx(float(widget.figures["PSNR"].text()[:-3]), abs=1)


def test_bits_and_error_let_the_picture_through_and_have_colour_bars(window, widget):
    window.add_image(landscape(), name="m")
    encode(widget)
    for role in ("bits", "error"):
        widget.explorer.ticks[role].setChecked(True)
        layer = window.layers[f"m.gw {role}"]
        low, high = layer.contrast_limits
        assert layer.colorbar.visible
        assert layer.colormap.map(np.array([-low / (high - low)]))[0, 3] < 0.01


def test_the_figure_for_objects_follows_the_labels_that_come_and_go(window, widget):
    pixels, labels = exposure(64)
    image = window.add_image(pixels)
    encode(widget, "PSNR (dB)", 40, "auto")
    cells = window.add_labels(labels)
    window.layers.selection.active = image
    run_event_loop()
    assert "in object" in widget.trial.figures["Worst mean"]
    window.layers.remove(cells)
    window.layers.selection.active = image
    run_event_loop()
    assert "Worst mean" not in widget.trial.figures


def test_an_object_of_zeros_hides_no_other():
    labels, original = np.array([[1, 2]]), np.array([[[0.0, 8]]])
    assert worst_object(original, np.array([[[0.1, 4]]]), labels, None) == "-4 (50.00%) in object 2"


@pytest.mark.parametrize("is_edited", [False, True])
def test_saving_an_opened_picture_keeps_the_files_annotations(window, widget, tmp_path, is_edited):
    window.add_labels(exposure(64)[1])
    window.add_points([[3, 4]])
    window.layers.save(path := str(tmp_path / "both.gw"), plugin="gwformat")
    window.layers.clear()
    picture, _ = window.open(path, plugin="gwformat")
    window.layers.selection.active = picture
    if is_edited:
        picture.paint((5, 5), 9)
    widget.save(path)
    window.layers.clear()
    assert window.open(path, plugin="gwformat")[1].data.tolist() == [[3, 4]]


def test_both_widgets_explore_the_same_result(window, widget, docked):
    first, _ = (window.add_image(landscape()), encode(widget))
    window.add_image(landscape()[::-1])
    encode(widget)
    inspector = docked("Inspect")
    window.layers.selection.active = first
    assert inspector.explorer.scene is widget.explorer.scene is widget.trial.scene
    assert np.array_equal(widget.trial.scene.original[0], first.data)


def test_a_dense_segmentation_has_a_partition(window, widget):
    window.add_labels(np.arange(1024).reshape(32, 32).repeat(8, 0).repeat(8, 1), name="cells")
    widget.explorer.find()
    finish(widget.explorer)
    assert "cells partition" in window.layers
