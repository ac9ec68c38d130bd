import numpy as np
import pytest

import gwformat
from gwformat.coding.search import Work
from tests.pictures import noise, psnr

ROWS, COLUMNS = np.indices((192, 192))
DOTS = np.uint8(255) * (noise(192, 192) < 8)
STRIPES = np.uint8(255) * ((ROWS + COLUMNS) // 3 % 2 == 0)


@pytest.fixture
def tallies(monkeypatch):
    made, start = [], Work.__init__
    monkeypatch.setattr(Work, "__init__", lambda self, *given: (start(self, *given), made.append(self))[0])
    return made


@pytest.mark.parametrize("pixels", [DOTS, STRIPES], ids=["dots", "stripes"])
@pytest.mark.parametrize("target", [{"psnr": 35}, {"quality": 75}, {"quality": 75, "tune": "psnr"}], ids=str)
def test_a_hostile_pattern_stays_near_its_allowance(tallies, pixels, target):
    data = gwformat.encode(pixels, **target)
    limited = [each for each in tallies if np.isfinite(each.allowed)]
    assert max(1 - each.left / each.allowed for each in limited) < 3
    assert psnr(gwformat.decode(data), pixels) >= target.get("psnr", 25)


def test_many_small_frames_are_allowed_what_one_picture_is(tallies):
    def allowed(pixels, **options):
        tallies.clear()
        gwformat.encode(pixels, quality=75, effort=1, **options)
        return sum(each.allowed for each in tallies if each.left < each.allowed < np.inf)

    pixels = noise(128, 128) // 16 + (ROWS + COLUMNS)[:128, :128].astype(np.uint8) // 2
    frames = pixels.reshape(4, 32, 4, 32).swapaxes(1, 2).reshape(16, 32, 32)
    assert allowed(frames, frames=True) == pytest.approx(allowed(pixels))


@pytest.mark.parametrize("threads", [2, 5])
def test_running_out_of_work_does_not_depend_on_the_threads(threads):
    assert gwformat.encode(DOTS, psnr=12, threads=threads) == gwformat.encode(DOTS, psnr=12, threads=1)
