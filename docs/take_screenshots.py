"""This script takes the screenshots in napari.md. `make screenshots` runs it."""

import os
import tempfile
import time
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""  # napari then uses its default settings, and leaves the user's alone.

import napari
from draw_methods import CLOTH
from PIL import Image
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication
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


def show_widgets(viewer: napari.Viewer) -> None:
    viewer.open_sample("gwformat", "illustration")
    dock, widget = viewer.window.add_plugin_dock_widget("gwformat", "Compress")
    widget.form.target.setCurrentText("Bytes")
    widget.form.amount.setValue(600)
    for button in (widget.encode_button, widget.compare_button):
        button.click()
        settle(lambda: widget.worker.is_busy)
    viewer.reset_view()
    settle()
    keep(viewer.screenshot(canvas_only=False, flash=False), "widget", 1400)

    viewer.layers.clear()
    viewer.open_sample("gwformat", "photograph")
    widget.form.amount.setValue(4000)
    widget.form.method.setCurrentText("gw")
    viewer.theme = "light"
    widget.encode_button.click()
    settle(lambda: widget.worker.is_busy)
    viewer.window.remove_dock_widget(dock)
    _, inspector = viewer.window.add_plugin_dock_widget("gwformat", "Inspect")
    inspector.explorer.terms.setValue(300)
    inspector.explorer.highlight((400, 160))
    viewer.reset_view()
    settle()
    keep(viewer.screenshot(canvas_only=False, flash=False), "inspect", 1400)


if __name__ == "__main__":
    window = napari.Viewer()
    window.window.resize(1400, 860)
    show_methods(window)
    show_widgets(window)
    window.close()
