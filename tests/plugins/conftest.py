import numpy as np
import pytest

import gwformat


@pytest.fixture(scope="session")
def rgb_pixels():
    """Not square, with unlike channels, so that a swapped axis or channel shows."""
    y, x = np.mgrid[:20, :28]
    pixels = np.dstack([np.where(x + y < 22, 220, 30), 40 + 6 * x, np.where(y < 8, 10, 5 * x + 60)]).astype(np.uint8)
    pixels.flags.writeable = False
    return pixels


@pytest.fixture(scope="session")
def grey_pixels(rgb_pixels):
    return rgb_pixels[..., 2].copy()


@pytest.fixture(params=["grey_pixels", "rgb_pixels"])
def pixels(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def gw_bytes(rgb_pixels):
    return gwformat.encode(rgb_pixels, quality=75)


@pytest.fixture(scope="session")
def gw_pixels(gw_bytes):
    return gwformat.decode(gw_bytes)


@pytest.fixture
def gw_path(tmp_path, gw_bytes):
    path = tmp_path / "picture.gw"
    path.write_bytes(gw_bytes)
    return path


@pytest.fixture(
    params=[
        {"quality": 20},
        {"bpp": 0.5},
        {"max_bytes": 30},
        {"psnr": 22},
        {"method": "gw"},
        {"effort": 5},
        {"lossless": False},
        {"max_error": 3},
    ],
    ids=lambda option: next(iter(option)),
)
def encode_option(request, rgb_pixels):
    """Give each option in turn. Each changes the file, so a plugin that drops it is caught."""
    assert gwformat.encode(rgb_pixels, **request.param) != gwformat.encode(rgb_pixels)
    return request.param
