"""A save with no target gives back every bit, through every host, for every type, shape and mode."""

import io

import imageio.v2 as iio2
import imageio.v3 as iio
import numpy as np
import pytest
import skimage.io
from click.testing import CliRunner
from PIL import Image

import gwformat
from gwformat.cli import main
from gwformat.image.layout import DTYPES

SHAPES = [(1, 1), (13, 17), (9, 11, 1), (9, 11, 2), (12, 10, 3), (9, 11, 4), (10, 12, 5), (3, 9, 20), (2, 6, 7, 3)]
MODES = ["1", "L", "LA", "P", "PA", "RGB", "RGBA", "CMYK", "YCbCr", "LAB", "HSV", "I", "F", "I;16", "I;16B"]


def random_array(rng, dtype, shape):
    """Draws any bits at all, a sparse mask, or a ramp with one outlier. The last two are what lossy saves destroy."""
    bits = np.frombuffer(rng.bytes(dtype.itemsize * np.prod(shape)), dtype).reshape(shape)
    ramp = np.indices(shape).sum(axis=0).astype(dtype)
    if dtype.kind == "b":
        return bits.view(np.uint8) > rng.integers(256)
    ramp.flat[0] = np.finfo(dtype).max if dtype.kind == "f" else np.iinfo(dtype).max
    return [bits, (rng.random(shape) < 0.1).astype(dtype), ramp][rng.integers(3)]


def through_command(path, array):
    np.save(source := path.with_suffix(".npy"), array)
    for line in (["encode", str(source), "-f"], ["decode", str(path), "-o", str(source), "-f"]):
        result = CliRunner().invoke(main, line)
        assert (result.exit_code, result.stderr) == (0, "")
    return np.load(source)


def through_scikit_image(path, array):
    # scikit-image converts booleans and moves an axis of length 3 or 4 to the end itself, whatever the format.
    skimage.io.imsave(path, array.astype(np.uint8) if array.dtype.kind == "b" else array, check_contrast=False)
    read = skimage.io.imread if array.ndim == 2 or array.shape[-1] in (3, 4) else iio.imread
    return read(path).astype(array.dtype) if array.dtype.kind == "b" else read(path)


HOSTS = {
    "api": lambda path, array: (gwformat.save(path, array), gwformat.decode(path))[1],
    "imageio": lambda path, array: (iio.imwrite(path, array), iio.imread(path))[1],
    "imageio v2": lambda path, array: (iio2.imwrite(path, array), iio.imread(path))[1],
    "scikit-image": through_scikit_image,
    "command": through_command,
}


@pytest.mark.parametrize("dtype", DTYPES, ids=str)
@pytest.mark.parametrize("host", HOSTS)
def test_an_array_comes_back_bit_for_bit(host, dtype, tmp_path):
    rng, path = np.random.default_rng([list(HOSTS).index(host), DTYPES.index(dtype)]), tmp_path / "a.gw"
    for shape in SHAPES:
        if host == "imageio v2" and (dtype.kind == "b" or shape[2:] not in ((), (1,), (3,), (4,))):
            continue  # That host refuses booleans and other shapes before it calls a plugin.
        array = random_array(rng, dtype, shape)
        found = HOSTS[host](path, array)
        assert (found.shape, found.dtype, found.tobytes()) == (shape, dtype, array.tobytes())
        assert (gwformat.info(path).exact, gwformat.info(path).target) == (True, None)


@pytest.mark.parametrize("way", ["Image.save", "gwformat.save", "imageio"])
@pytest.mark.parametrize("mode", MODES)
def test_a_pillow_image_comes_back_bit_for_bit(mode, way):
    rng = np.random.default_rng(MODES.index(mode))
    for size in ((1, 1), (19, 14)):
        image, file = Image.frombytes(mode, size, rng.bytes(4 * size[0] * size[1])), io.BytesIO()
        if mode in ("P", "PA"):
            image.putpalette(rng.bytes(768))
        if way == "Image.save":
            image.save(file, "gw")
        elif way == "imageio":
            iio.imwrite(file, image, extension=".gw")
        else:
            gwformat.save(file, image)
        with Image.open(file) as found:
            assert (found.mode, found.tobytes(), found.getpalette()) == (mode, image.tobytes(), image.getpalette())
