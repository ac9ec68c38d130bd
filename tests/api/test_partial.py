import io

import numpy as np
import pytest
import skimage.data as photographs
from PIL import Image, ImageFile

import gwformat
from tests.pictures import landscape, psnr, with_sprite

PHOTO = photographs.astronaut()[:200, 120:360]
FRAMES = np.stack([np.roll(PHOTO[:64, :80], 9 * step, axis=1) for step in range(3)])
FILES = {
    "exact": (PHOTO, {}),
    "tiles": (PHOTO, {"tile_size": 64}),
    "looks": (PHOTO, {"quality": 80}),
    "alpha": (np.dstack([PHOTO, PHOTO[..., 0] // 32 + 224]), {"quality": 80, "effort": 0}),
    "lossy tiles": (PHOTO, {"quality": 80, "tile_size": 96, "effort": 0, "preview": True}),
    "residual": (PHOTO, {"bpp": 1.5, "method": "gw", "effort": 0}),
    "bandelet": (PHOTO, {"bpp": 1, "method": "bandelet", "effort": 2}),
    "frames": (FRAMES, {"quality": 80, "effort": 0, "preview": 200}),
    "slabs": (np.concatenate([FRAMES] * 14), {}),
    "patches": (np.stack(list(with_sprite(landscape(), 4))), {"psnr": 40, "effort": 0}),
}


@pytest.mark.parametrize("name", FILES)
def test_more_bytes_give_a_better_picture(name):
    pixels, options = FILES[name]
    data = gwformat.encode(pixels, **options)
    lengths = np.linspace((gwformat.info(data).preview_bytes or 0) + 40, len(data), 12).astype(int)
    scores = [psnr(gwformat.decode(data[:length], partial=True), pixels) for length in lengths]
    assert np.all(scores >= np.maximum.accumulate(scores) - 0.5)
    assert scores[-1] == psnr(gwformat.decode(data), pixels)
    if name not in ("exact", "patches"):
        assert scores[-2] > scores[0] + 1
    for length in lengths[:-1]:
        info = gwformat.info(data[:length])
        assert (info.shape, info.file_size, info.truncated) == (pixels.shape, len(data), True)
        small = gwformat.decode(data[:length], partial=True, size=(20, 15), frame=-1)
        assert small.shape == (15, 20, pixels.shape[-1])


def test_whole_tiles_are_exact_and_the_preview_fills_the_rest():
    data = gwformat.transform(gwformat.encode(PHOTO, tile_size=64), flip="vertical")
    half = gwformat.decode(data[: len(data) // 2], partial=True)[::-1]
    np.testing.assert_array_equal(half[:64], PHOTO[:64])
    np.testing.assert_array_equal(half[128:], gwformat.decode(data, depth=99)[::-1][128:])


def test_unasked_a_truncated_file_is_refused_with_the_option():
    data = gwformat.encode(PHOTO)[:5000]
    with pytest.raises(gwformat.GWError, match=r"truncated .* 5000 bytes of .*partial=True"):
        gwformat.decode(data)
    with pytest.raises(gwformat.GWError, match="truncated"):
        gwformat.verify(data)
    with pytest.raises(gwformat.GWError, match=r"truncated .* inside its header"):
        gwformat.decode(data[:100], partial=True)


@pytest.mark.parametrize(
    ("pixels", "options"),
    [(PHOTO, {}), (PHOTO, {"tile_size": 64}), (PHOTO[:9, :9], {})],
    ids=["piece", "nest", "small"],
)
def test_damage_is_not_taken_for_truncation(pixels, options):
    data = gwformat.encode(pixels, **options)
    longer = data[:3] + bytes([data[3] + 1]) + data[4:]
    for damaged in (longer, data[:-9] + bytes([data[-9] ^ 1]) + data[-8:]):
        with pytest.raises(gwformat.GWError, match="damaged"):
            gwformat.decode(damaged, partial=True)


def test_damage_in_a_whole_tile_of_a_truncated_file_is_found():
    data = bytearray(gwformat.encode(PHOTO, tile_size=64)[:30000])
    data[3000] ^= 1
    with pytest.raises(gwformat.GWError, match="damaged"):
        gwformat.decode(data, partial=True)


def test_pillow_opens_a_truncated_file_and_loads_it_if_told_to(monkeypatch):
    data = gwformat.encode(PHOTO)[:5000]
    image = Image.open(io.BytesIO(data))
    assert image.size == (240, 200)
    with pytest.raises(OSError, match=r"truncated.*LOAD_TRUNCATED_IMAGES"):
        image.load()
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    np.testing.assert_array_equal(Image.open(io.BytesIO(data)), gwformat.decode(data, partial=True))
