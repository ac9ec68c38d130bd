import numpy as np
import pytest

from gwformat.coding.geometry.cuts import WIDTHS
from gwformat.coding.geometry.render import padded, render
from tests.trees import HEIGHT, WIDTH, drawn, random_planes, random_tree


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(("cuts", "widths"), [(0, 1), (20, 1), (20, 4), (40, len(WIDTHS))])
def test_blocks_match_a_recursion_over_the_whole_picture(rng, cuts, widths, channels):
    nodes = random_tree(rng, cuts, widths)
    nodes["paint"] = rng.permutation(len(nodes))
    planes = random_planes(rng, nodes, channels)
    picture = render(nodes, planes, HEIGHT, WIDTH)
    assert picture.shape == (channels, padded(HEIGHT), padded(WIDTH))
    # A hard cut's steep ramp magnifies float32 rounding at the few pixels that lie on it.
    errors = abs(picture[:, :HEIGHT, :WIDTH] - drawn(nodes, planes))
    assert errors.max() < 0.05
    assert errors.mean() < 1e-4


def test_the_shares_of_a_pixel_add_up_to_one(rng):
    nodes = random_tree(rng, 40, len(WIDTHS))
    np.testing.assert_allclose(render(nodes, np.tile([1.0, 0, 0], (len(nodes), 1, 1)), HEIGHT, WIDTH), 1, atol=1e-6)
