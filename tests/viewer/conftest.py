import os
import sys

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
    """napari's model of a viewer, which needs no display."""
    from napari.components import ViewerModel

    npe2.PluginManager.instance().discover()  # a viewer with a window does this for itself
    return ViewerModel()


@pytest.fixture
def opened(model):
    """Opens files, and gives the new layers by the last word of their names; the picture is "picture"."""

    def open_files(path, **keywords):
        picture, *others = model.open(path, plugin="gwformat", **keywords)
        return {"picture": picture} | {layer.name.split()[-1]: layer for layer in others}

    return open_files


@pytest.fixture
def save_gw(tmp_path):
    def save(pixels, name="picture.gw", **options):
        gwformat.save(tmp_path / name, pixels, **options)
        return tmp_path / name

    return save


@pytest.fixture
def one_edge():
    """24 by 32, dark to the left of an edge between columns 11 and 12."""
    pixels = np.full((24, 32), 40, np.uint8)
    pixels[:, 12:] = 200
    return pixels
