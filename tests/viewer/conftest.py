import os
import sys
import threading
import time

import npe2
import numpy as np
import pytest

import gwformat

# napari reads this as it is imported: the tests neither use nor change the user's settings.
os.environ["NAPARI_CONFIG"] = ""


@pytest.fixture(scope="session")
def display():
    headless = sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    if headless:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs a display or Xvfb; .ci/run installs Xvfb")


@pytest.fixture
def model():
    """Return napari's model of a viewer, which needs no display, set up as a viewer with a window would be."""
    from napari.components import ViewerModel

    from napari_gw._stage import Stage

    npe2.PluginManager.instance().discover()
    Stage.of(viewer := ViewerModel())  # The reader does this for each window, but cannot find a bare model.
    return viewer


@pytest.fixture
def tick(model):
    """Return a function that shows an overlay of the picture that was opened last, and returns its layer."""
    from napari_gw._stage import Stage

    def show(role):
        scene = (stage := Stage.of(model)).scenes[-1]
        stage.show(scene, ticked=scene.ticked | {role})
        return model.layers[f"{scene.document.name} {role}"]

    return show


@pytest.fixture(scope="module")
def window(display):
    import napari

    yield (viewer := napari.Viewer())
    viewer.close()


@pytest.fixture
def docked(window):
    """Return a function that opens one of the plugin's widgets by name. The window is emptied after the test."""
    docks = []

    def dock(name):
        docks.append(window.window.add_plugin_dock_widget("gwformat", name))
        return docks[-1][1]

    yield dock
    window.layers.clear()
    for each, _ in docks:
        window.window.remove_dock_widget(each)


@pytest.fixture
def endless(monkeypatch):
    """Make `encode` and `save` run until their progress function raises, and return an event that is set then."""
    stopped = threading.Event()

    def encode_for_ever(*given, progress, **options):
        try:
            while True:
                progress(0.5)
                time.sleep(0.005)
        finally:
            stopped.set()

    monkeypatch.setattr(gwformat, "encode", encode_for_ever)
    monkeypatch.setattr(gwformat, "save", encode_for_ever)
    return stopped


@pytest.fixture
def notices():
    from napari.utils.notifications import notification_manager

    before = len(notification_manager.records)
    return lambda: " ".join(record.message for record in notification_manager.records[before:])


@pytest.fixture
def opened(model):
    """Return a function that opens files. It returns the "picture", and other layers by their names' last word."""

    def open_files(path, **keywords):
        picture, *others = model.open(path, plugin="gwformat", **keywords)
        return {"picture": picture} | {layer.name.split()[-1]: layer for layer in others}

    return open_files


@pytest.fixture
def save_gw(tmp_path):
    def save(pixels, name="picture.gw", **options):
        """Save at a quality unless the options or the kind of pixel say otherwise, so that the file has geometry."""
        is_discrete = options.keys() & {"labels", "palette"} or getattr(pixels, "dtype", None) == np.bool_
        gwformat.save(tmp_path / name, pixels, **{"lossless": None if is_discrete else False} | options)
        return tmp_path / name

    return save


@pytest.fixture
def one_edge():
    """24 by 32, dark to the left of an edge between columns 11 and 12."""
    pixels = np.full((24, 32), 40, np.uint8)
    pixels[:, 12:] = 200
    return pixels
