"""This script takes the screenshots in napari.md. `make screenshots` runs it."""

import os
import tempfile
import time
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""  # napari then uses its default settings, and leaves the user's alone.

import napari
import numpy as np
from draw_methods import CLOTH
from PIL import Image
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication
from scipy import ndimage
from skimage import data

import gwformat

FIGURES = Path(__file__).parent / "figures"
LAKE = Image.open(Path(__file__).parents[1] / "napari_gw" / "samples" / "lake.png")
# Each method is shown on one picture, coded in at most this many bytes.
METHODS = {
    "gw": (data.camera(), 1500),
    "bsp": (LAKE, 500),
    "gpp": (LAKE, 700),
    "bandelet": (CLOTH, 2500),
    "dpcm": (LAKE, 2000),
}


def settle(is_busy=lambda: False) -> None:
    """Handle the window's events until any work is over and the window has been redrawn."""
    for _ in range(10):
        QApplication.processEvents()
        time.sleep(0.02)
        while is_busy():
            QApplication.processEvents()
            time.sleep(0.02)
    # Without these deletions, napari would go on showing a spinner for work that has finished.
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def keep(pixels, name: str, width: int) -> None:
    image = Image.fromarray(pixels).convert("RGB")
    image.thumbnail((width, width), Image.Resampling.LANCZOS)
    image.save(FIGURES / f"napari_{name}.webp", quality=88)


def show_methods(viewer: napari.Viewer) -> None:
    for method, (picture, budget) in METHODS.items():
        with tempfile.TemporaryDirectory() as folder:
            gwformat.save(path := Path(folder, f"{method}.gw"), picture, method=method, max_bytes=budget)
            viewer.open(path, plugin="gwformat")
        settle()
        keep(viewer.export_figure(scale_factor=900 / viewer.layers[0].data.shape[0], flash=False), method, 600)
        viewer.layers.clear()


def press(button, worker) -> None:
    button.click()
    settle(lambda: worker.is_busy)


def keep_window(viewer: napari.Viewer, name: str) -> None:
    viewer.reset_view()
    settle()
    keep(viewer.screenshot(canvas_only=False, flash=False), name, 1400)
    viewer.layers.clear()


def show_compress(viewer: napari.Viewer) -> None:
    """Show a bound in units of noise, on scikit-image's coins as a camera would record them in dim light."""
    light = ndimage.gaussian_filter(data.coins().astype(float), 1.2)
    counts = 100 + 2 * np.random.default_rng(0).poisson(10 + light**2 / 60)
    coins = ndimage.binary_opening(ndimage.binary_fill_holes(light > ndimage.gaussian_filter(light, 40)), iterations=8)
    viewer.add_labels(ndimage.label(coins)[0], name="objects", visible=False)
    viewer.add_image(counts.astype("uint16"), name="camera")
    dock, widget = viewer.window.add_plugin_dock_widget("gwformat", "Compress")
    widget.form.target.setCurrentText("Noise error (σ)")
    press(widget.encode_button, widget.worker)
    press(widget.compare_button, widget.worker)
    widget.explorer.ticks["error"].setChecked(True)
    keep_window(viewer, "widget")
    viewer.window.remove_dock_widget(dock)


def show_inspect(viewer: napari.Viewer) -> None:
    viewer.theme = "light"
    _, inspector = viewer.window.add_plugin_dock_widget("gwformat", "Inspect")
    for name in ("inspect", "wavelet"):
        with tempfile.TemporaryDirectory() as folder:
            gwformat.save(path := Path(folder, "astronaut.gw"), data.astronaut(), method="gw", max_bytes=4000)
            viewer.open(path, plugin="gwformat")
        explorer = inspector.explorer
        explorer.terms.setValue(300)
        explorer.highlight((400, 160))
        if name == "wavelet":
            explorer.focus_on(explorer.scene.geometry.path_to(explorer.scene.focus)[4])
            explorer.ticks["wavelet"].setChecked(True)
            inspector.tabs.setCurrentWidget(inspector.decay)
            settle(lambda: inspector.decay.worker.is_busy)
        keep_window(viewer, name)
        viewer.theme = "dark"


if __name__ == "__main__":
    window = napari.Viewer()
    window.window.resize(1400, 800)
    show_methods(window)
    show_compress(window)
    show_inspect(window)
    window.close()
