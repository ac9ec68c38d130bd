"""A picture comes back through each host. `make test-windows` runs this under Wine, so it uses nothing of Unix."""

import os
import subprocess
import sys

import imageio.v3 as iio
import numpy as np
import pytest
import zarr
from napari.components import ViewerModel
from npe2 import PluginManager
from PIL import Image

import gwformat
from tests.pictures import landscape, psnr, with_sprite

PIXELS = landscape(96, 128)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "señal 写真.gw"


def test_pillow(path):
    Image.fromarray(PIXELS).save(path)
    with Image.open(path) as image:
        assert np.array_equal(image, PIXELS)


@pytest.mark.parametrize("count", [1, 3])
def test_pillow_saves_over_the_file_that_it_has_open(path, count):
    gwformat.save(path, frames := with_sprite(PIXELS, count), frames=True)
    with Image.open(path) as image:
        image.save(path, save_all=True, psnr=35)
    assert 35 <= psnr(gwformat.decode(path, frame=count - 1), frames[-1]) < 50
    assert list(path.parent.iterdir()) == [path]


def test_imageio(path):
    iio.imwrite(path, deep := PIXELS[..., 0] * np.uint16(257))
    assert np.array_equal(iio.imread(path), deep)


def test_zarr(tmp_path):
    zarr.create_array(tmp_path, data=PIXELS, chunks=(64, 64, 3), serializer={"name": "gw", "configuration": {}})
    assert np.array_equal(zarr.open_array(tmp_path)[...], PIXELS)


def test_napari(path):
    PluginManager.instance().discover()
    ViewerModel().add_image(PIXELS).save(str(path), plugin="gwformat")
    assert np.array_equal(ViewerModel().open(path, plugin="gwformat")[0].data, PIXELS)


def test_the_command(path):
    def gw(*arguments, given=b""):
        done = subprocess.run([sys.executable, "-m", "gwformat", *arguments], input=given, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    gw("encode", "-", "-o", path, given=iio.imwrite("<bytes>", PIXELS, extension=".png"))
    assert np.array_equal(iio.imread(gw("decode", path, "-o", "-")), PIXELS)
    gw("decode", path, "-o", os.devnull)


def test_a_failed_second_save_over_the_open_file_leaves_it_whole(path):
    gwformat.save(path, with_sprite(PIXELS, 2), frames=True)
    with Image.open(path) as image:
        image.load()
    image.save(path)
    saved = path.read_bytes()
    with pytest.raises(ValueError, match="quality"):
        image.save(path, quality=1000)
    assert path.read_bytes() == saved
