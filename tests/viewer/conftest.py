import os
import sys

import numpy as np
import pytest

import gwformat

# napari reads this as it is imported: the tests neither use nor change the user's settings.
os.environ["NAPARI_CONFIG"] = ""


@pytest.fixture
def display():
    headless = sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    if headless:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs a display or Xvfb; .ci/run installs Xvfb")


@pytest.fixture
def save_gw(tmp_path):
    def save(pixels, name="picture.gw"):
        path = tmp_path / name
        path.write_bytes(gwformat.encode(pixels))
        return path

    return save


@pytest.fixture
def one_edge():
    """24 by 32, dark to the left of an edge between columns 11 and 12."""
    pixels = np.full((24, 32), 40, np.uint8)
    pixels[:, 12:] = 200
    return pixels
