"""No guess about an array, and no cast of it, costs data."""

import io
import os
import stat
import tarfile

import dask.array as da
import imageio.v2 as iio2
import imageio.v3 as iio
import numpy as np
import pytest
from PIL import Image

import gwformat
from tests.pictures import blots, landscape, marble, noise, psnr

LOSSY = [{"quality": 75}, {"max_bytes": 10**6}, {"psnr": 40}, {"max_error": 1}]


def with_clear_half(colours):
    alpha = np.where(np.arange(colours.shape[1]) < colours.shape[1] // 2, 0, 255).astype(colours.dtype)
    return np.dstack([colours, np.broadcast_to(alpha, colours.shape[:2])])


@pytest.mark.parametrize("target", LOSSY, ids=str)
@pytest.mark.parametrize("colours", [landscape(), blots(40, 56) * np.uint8(200)], ids=["RGBA", "LA"])
def test_a_lossy_save_drops_the_colour_under_declared_alpha(colours, target):
    pixels, files = with_clear_half(colours), set()
    for hidden in (pixels[:, :28, :-1].copy(), 77):
        pixels[:, :28, :-1] = hidden
        files.add(gwformat.decode(gwformat.encode(Image.fromarray(pixels), **target)).tobytes())
    assert len(files) == 1


@pytest.mark.parametrize("colours", [landscape(), marble(), landscape() * np.uint16(9)], ids=["RGBA", "LA", "16 bits"])
def test_a_bound_holds_for_every_sample_under_guessed_alpha(colours):
    pixels = with_clear_half(colours)
    assert abs(gwformat.decode(gwformat.encode(pixels, max_error=2)).astype(int) - pixels).max() <= 2
    error = gwformat.decode(gwformat.encode(pixels, psnr=40)).astype(float) - pixels
    assert np.mean(error**2) <= (255 if pixels.itemsize == 1 else int(np.ptp(pixels))) ** 2 / 10**4


@pytest.mark.parametrize("colours", [marble(), landscape().astype(np.uint16)], ids=["two channels", "16 bits"])
def test_two_channels_or_sixteen_bits_keep_every_channel_at_a_quality(colours):
    pixels = with_clear_half(colours)
    assert psnr(pixels[:, :20], gwformat.decode(gwformat.encode(pixels, quality=75))[:, :20]) > 30


def test_a_faint_fourth_channel_of_16_bits_is_not_flattened_as_alpha():
    pixels = np.dstack([marble()] * 4).astype(np.uint16)
    assert psnr(pixels[..., 3], gwformat.decode(gwformat.encode(pixels, quality=75))[..., 3]) > 30


def test_an_array_that_is_hardly_channels_is_slices():
    data = gwformat.encode(stack := noise(5, 30, 40))
    assert gwformat.info(data).stack == "volume"
    for read in (gwformat.decode, iio.imread, iio2.imread, iio2.volread):
        assert np.array_equal(read(data), stack)


class Scaled:
    """A lazy array whose `dtype` is that of the packed values on disk, as in nibabel and netCDF4."""

    def __init__(self, values):
        self.values, self.shape, self.dtype = values, values.shape, np.dtype(np.int16)

    def __getitem__(self, place):
        return self.values[place]


def test_a_lazy_array_is_stored_as_its_real_values():
    assert np.array_equal(gwformat.decode(gwformat.encode(Scaled(marble() / 7))), marble() / 7)


MASKED = np.ma.masked_greater(marble(), 100)


@pytest.mark.parametrize(
    "save",
    [
        lambda path: gwformat.save(path, MASKED),
        lambda path: gwformat.save(path, [MASKED, MASKED], volume=True),
        lambda path: gwformat.save(path, [gwformat.Frame(MASKED)], frames=True),
        lambda path: gwformat.save(path, Scaled(np.ma.masked_greater(np.indices((9, 9))[0], 5))),
        lambda path: gwformat.save(path, da.from_array(MASKED, 16, asarray=False)),
        lambda path: iio.imwrite(path, MASKED),
        lambda path: iio2.imwrite(path, MASKED),
        lambda path: iio2.mimwrite(path, [MASKED, MASKED]),
    ],
)
def test_a_masked_array_is_refused_by_every_way_in(save, tmp_path):
    with pytest.raises(gwformat.GWError, match="masked"):
        save(tmp_path / "a.gw")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("offset", [np.int64(1 << 62), np.int64(-(1 << 62)), np.uint64((1 << 64) - 256)], ids=str)
def test_a_psnr_is_met_on_integers_that_floats_cannot_hold(offset):
    pixels = marble().astype(offset.dtype) + offset
    found = gwformat.decode(gwformat.encode(pixels, psnr=35))
    errors = (found - pixels).view(np.int64)
    assert np.mean(errors**2) <= int(np.ptp(marble())) ** 2 / 10**3.5


class Trickle(io.RawIOBase):
    def __init__(self):
        self.data = b""

    def write(self, data):
        self.data += bytes(data[:7])
        return len(data[:7])


def test_a_file_that_takes_a_few_bytes_at_a_time_gets_them_all():
    gwformat.save(file := Trickle(), marble())
    assert file.data == gwformat.encode(marble())


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
def test_the_draft_of_a_private_file_is_private(tmp_path):
    (path := tmp_path / "a.gw").touch(0o600)
    modes = set()
    gwformat.save(
        path,
        marble(),
        progress=lambda _: modes.update(stat.S_IMODE(each.stat().st_mode) for each in tmp_path.iterdir()),
    )
    assert modes == {0o600}


@pytest.mark.parametrize("read", [gwformat.decode, lambda file: iio.imread(file, extension=".gw")])
def test_a_member_of_a_streamed_tar_is_read(read):
    data, archive = gwformat.encode(marble()), io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        (member := tarfile.TarInfo("a.gw")).size = len(data)
        tar.addfile(member, io.BytesIO(data))
    with tarfile.open(fileobj=io.BytesIO(archive.getvalue()), mode="r|") as tar:
        assert np.array_equal(read(tar.extractfile(tar.next())), marble())
