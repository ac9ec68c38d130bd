import os
import subprocess
import sys
import textwrap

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
    return gwformat.encode(rgb_pixels)


@pytest.fixture(scope="session")
def gw_pixels(gw_bytes):
    return gwformat.decode(gw_bytes)


@pytest.fixture
def gw_path(tmp_path, gw_bytes):
    path = tmp_path / "picture.gw"
    path.write_bytes(gw_bytes)
    return path


@pytest.fixture(
    params=[{"quality": 20}, {"bpp": 0.5}, {"max_bytes": 30}, {"psnr": 22}, {"method": "gw"}, {"effort": 0}],
    ids=lambda option: next(iter(option)),
)
def encode_option(request):
    return request.param


@pytest.fixture
def run_python(tmp_path):
    """Runs a script in a new interpreter, in the folder of `gw_path`, and returns the words it printed."""

    def run(script, *, python=sys.executable, **variables):
        inherited = {name: value for name, value in os.environ.items() if name != "GWFORMAT_AUTOREGISTER"}
        command = [python, "-W", "error::RuntimeWarning", "-c", textwrap.dedent(script)]
        done = subprocess.run(
            command, cwd=tmp_path, env=inherited | variables, capture_output=True, text=True, timeout=600
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.split()

    return run
