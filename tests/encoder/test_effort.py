import numpy as np
import pytest

import gwformat
from tests.pictures import landscape, marble, psnr

pytestmark = pytest.mark.slow

Y, X = np.mgrid[:96, :96]
CLOTH = np.uint8(128 + 40 * np.sin(1.9 * (X + 9 * np.sin(Y / 20))) + 30 * np.sin(Y / 3 + X / 5))


def score(pixels, **options):
    return psnr(pixels, gwformat.decode(gwformat.encode(pixels, **options)))


def test_quality_rises_with_effort():
    scores = [score(landscape(160, 224), max_bytes=150, effort=effort) for effort in (0, 3, 7)]
    assert scores[0] + 1 < scores[1] < scores[2] - 0.5


# Curved threads, where bandelet leads by over 1 dB. On straight stripes gw rightly wins, by 6 dB, at any effort.
@pytest.mark.parametrize(
    ("options", "methods"),
    [({}, {"gw", "bsp"}), ({"effort": 5}, {"bandelet"}), ({"effort": 5, "residual": False}, {"gw", "bsp", "gpp"})],
    ids=["default", "effort 5", "no residual"],
)
def test_auto_keeps_to_trees_up_to_the_default_effort_and_then_tries_all(options, methods):
    (method,) = gwformat.info(gwformat.encode(CLOTH, max_bytes=700, **options)).methods
    assert method in methods


@pytest.mark.parametrize("options", [{"quality": 70}, {"max_bytes": 900, "effort": 5}], ids=str)
def test_one_picture_gives_the_same_bytes_with_any_number_of_threads(options):
    pixels = np.uint8(0.7 * landscape(300, 420) + 0.2 * marble(300, 420)[..., None])
    assert len({gwformat.encode(pixels, threads=threads, **options) for threads in (1, 2, 5)}) == 1
