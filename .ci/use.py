"""This script tries the main uses of an installed gwformat.

Run it in an empty folder, as `python -I use.py CHECKOUT [napari]`.
"""

import importlib.util
import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from PIL import Image

checkout = Path(sys.argv[1])


def gw(*arguments: str) -> str:
    return subprocess.check_output([Path(sysconfig.get_path("scripts"), "gw"), *arguments], text=True)


# Pillow and imageio must know the format, though nothing here imports gwformat.
shutil.copy(checkout / "samples/lake.png", "photo.png")
Image.open("photo.png").save("photo.gw", quality=60)
iio.imwrite("tiny.gw", iio.imread("photo.png"), max_bytes=400)
assert abs(np.asarray(Image.open("photo.gw"), int) - iio.imread("photo.png")).mean() < 3
assert iio.imread("tiny.gw").shape == iio.imread("photo.png").shape
asking = [sys.executable, "-I", "-c", "import PIL.Image; print('GW' in PIL.Image.SAVE)"]
assert subprocess.check_output(asking, env=os.environ | {"GWFORMAT_AUTOREGISTER": "0"}).strip() == b"False"
assert not Path(sys.modules["gwformat"].__file__).is_relative_to(checkout)

assert "ahead of time" in gw("--version")
gw("encode", "photo.png", "-o", "exact.gw", "--force")
gw("decode", "exact.gw", "--force")
assert np.array_equal(iio.imread("exact.png"), iio.imread("photo.png"))
assert "384x384" in gw("info", "tiny.gw")
# A plain install has no matplotlib, and the napari extra brings it.
assert bool(importlib.util.find_spec("matplotlib")) == (sys.argv[2:] == ["napari"])

frozen = runpy.run_path(str(checkout / "tests/conformance/frozen.py"))
assert {name: frozen["description"](frozen["read"](name)) for name in frozen["EXPECTED"]} == frozen["EXPECTED"]

if sys.argv[2:] == ["napari"]:
    import napari

    viewer = napari.Viewer()
    assert len(viewer.open("tiny.gw", plugin="gwformat")) > 1
    viewer.window.add_plugin_dock_widget("gwformat", "Compress")
    viewer.close()
