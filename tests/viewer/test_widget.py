"""The widget, in a real viewer."""

import threading
import time

import numpy as np
import pytest
from skimage.metrics import structural_similarity

import gwformat
from tests.pictures import landscape, marble, psnr

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def window(display):
    import napari

    yield (viewer := napari.Viewer())
    viewer.close()


@pytest.fixture
def widget(window):
    dock, widget = window.window.add_plugin_dock_widget("gwformat", "Compress")
    yield widget
    window.layers.clear()
    window.window.remove_dock_widget(dock)


@pytest.fixture
def notices():
    from napari.utils.notifications import notification_manager

    before = len(notification_manager.records)
    return lambda: " ".join(record.message for record in notification_manager.records[before:])


def finish(widget):
    from qtpy.QtWidgets import QApplication

    while widget.worker.is_busy:
        QApplication.processEvents()
        time.sleep(0.005)


def encode(widget, target="Bytes", amount=300, method="gw"):
    widget.form.method.setCurrentText(method)
    widget.form.target.setCurrentText(target)
    widget.form.amount.setValue(amount)
    widget.encode_button.click()
    finish(widget)
    return widget.trial and widget.trial.data


def click(viewer, place, moved=0):
    """With the real mouse events, at a pixel of the picture."""
    from qtpy.QtCore import QPoint, Qt
    from qtpy.QtTest import QTest

    canvas = viewer.window._qt_viewer.canvas
    viewer.reset_view()
    x, y = canvas.view.scene.node_transform(canvas._scene_canvas.scene).map(place[::-1])[:2]
    QTest.mousePress(canvas.native, Qt.MouseButton.LeftButton, pos=QPoint(round(x), round(y)))
    QTest.mouseMove(canvas.native, QPoint(round(x) + moved, round(y)))
    QTest.mouseRelease(canvas.native, Qt.MouseButton.LeftButton, pos=QPoint(round(x) + moved, round(y)))


@pytest.fixture
def endless(monkeypatch):
    """Makes `encode` go on until its progress function stops it. The event tells when that has happened."""
    stopped = threading.Event()

    def encode_for_ever(image, progress, **options):
        try:
            while True:
                progress(0.5)
                time.sleep(0.005)
        finally:
            stopped.set()

    monkeypatch.setattr(gwformat, "encode", encode_for_ever)
    return stopped


def test_encode_slide_click_save_and_reopen(window, widget, tmp_path):
    window.add_image(landscape(), name="land", rgb=True, scale=(2, 2))
    data, layers = encode(widget), window.layers
    decoded = gwformat.decode(data)
    np.testing.assert_array_equal(layers["land.gw"].data, decoded)
    errors = abs(decoded.astype(int) - landscape()).max(axis=2)
    np.testing.assert_array_equal(layers["land.gw error"].data, errors)
    assert {name: label.text() for name, label in widget.figures.items()} == {
        "Size": f"{len(data)} bytes",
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
    assert (tmp_path / "land.gw").read_bytes() == data
    layers.clear()
    picture = window.open(tmp_path / "land.gw", plugin="gwformat")[0]
    assert picture.scale.tolist() == [2, 2]
    widget.explorer.terms.setValue(3)
    np.testing.assert_array_equal(picture.data, gwformat.decode(data, terms=3))


def test_a_drag_is_no_click(window, widget):
    window.add_image(marble(), name="m")
    encode(widget)
    click(window, (20, 20), moved=30)
    assert "m.gw chain" not in window.layers


def test_every_method_and_target_updates_the_same_layers(window, widget):
    window.add_image(landscape()[..., 0], name="m", colormap="green")
    encode(widget)
    before = list(window.layers)
    for method, target, amount in [("bsp", "Quality", 40), ("gpp", "PSNR (dB)", 25), ("dpcm", "Bits per pixel", 1)]:
        data = encode(widget, target, amount, method)
        assert gwformat.info(data).methods == (method,)
        assert list(window.layers) == before
        assert widget.explorer.terms.isEnabled() == widget.explorer.depth.isEnabled() == (method == "bsp")
        np.testing.assert_array_equal(window.layers["m.gw"].data, gwformat.decode(data))
    assert window.layers["m.gw"].colormap.name == "green"
    encode(widget, "Maximum error", 3, "auto")
    assert 0 < int(widget.figures["Largest error"].text()) <= 3
    encode(widget, "Lossless", 0, "auto")
    assert widget.figures["PSNR"].text() == "exact"


def test_a_volume_of_labels_gives_labels(window, widget):
    window.add_labels(labels := np.stack([marble() // 64] * 2), name="cells")
    encode(widget, "Lossless", 0, "auto")
    assert type(window.layers["cells.gw"]).__name__ == "Labels"
    np.testing.assert_array_equal(window.layers["cells.gw"].data, labels)


def test_the_plot_has_a_curve_for_each_codec(window, widget):
    window.add_image(np.stack([marble(), marble()[::-1]]) * np.uint16(9))
    encode(widget, amount=900)
    widget.compare_button.click()
    finish(widget)
    labels = [line.get_label() for line in widget.chart.canvas.figure.axes[0].lines]
    assert labels == [".gw", "AVIF", "WebP", "JPEG 2000", "JPEG"]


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
    from qtpy.QtTest import QTest

    layer = window.add_image(marble(), name="gone")
    widget.encode_button.click()
    window.layers.remove(layer)
    assert endless.wait(60)
    QTest.qWait(500)
    assert "'gone' was deleted" in notices()
