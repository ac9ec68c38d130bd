import numpy as np
import pytest

import gwformat
from gwformat.image.pixels import to_planes
from gwformat.layers.residual.search import Residual
from gwformat.layers.residual.syntax import add_residual
from tests.pictures import landscape, marble, psnr


def test_a_reader_adds_what_the_writer_meant_and_spares_the_drawing(rng):
    drawn = to_planes(landscape())
    wanted, kept = drawn + rng.normal(0, 8, drawn.shape).astype(np.float32), drawn.copy()
    payload, planes = Residual(wanted, drawn, None, 2).write(3)
    np.testing.assert_array_equal(add_residual(payload, drawn), planes)
    np.testing.assert_array_equal(drawn, kept)
    assert np.square(planes - wanted).mean() < 4


@pytest.mark.parametrize("name", ["gw", "bsp", "gpp"])
def test_it_carries_texture_over_each_geometric_method(name):
    pixels = marble(96, 96)
    whole, bare = (gwformat.encode(pixels, method=name, bpp=2, residual=residual) for residual in (True, False))
    assert ("residual" in gwformat.info(whole).parts, "residual" in gwformat.info(bare).parts) == (True, False)
    assert psnr(gwformat.decode(whole), pixels) > psnr(gwformat.decode(bare), pixels) + 0.5


def test_a_plain_illustration_goes_without():
    assert "residual" not in gwformat.info(gwformat.encode(landscape(160, 224), bpp=0.03)).parts
