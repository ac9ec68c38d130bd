import numpy as np
import pytest

from gwformat.encoder.analysis import Analysis, Texture
from gwformat.image.pixels import to_planes
from tests.pictures import blots, cells, depth_map, landscape, marble, noise


def analysis_of(pixels):
    return Analysis(samples := np.atleast_3d(pixels), lambda: to_planes(samples))


@pytest.mark.parametrize(("pixels", "expected"), [(landscape(), True), (marble(), False)], ids=["drawn", "grainy"])
def test_screen_content_is_told_from_a_photograph(pixels, expected):
    assert analysis_of(pixels).is_screen_content == expected


def test_the_texture_goes_by_the_pixels_that_equal_no_neighbour():
    busy, labels = noise(64, 64, 1), cells(1, 200, 200)[0][..., None]
    assert (Analysis(labels).texture, Analysis(busy).texture) == (Texture.FLAT, Texture.BUSY)
    assert Analysis(busy, before=busy).texture == Texture.FLAT
    assert Analysis(np.hstack([busy, 0 * busy])).texture == Texture.MIXED


def test_a_depth_map_has_hard_jumps_and_an_anti_aliased_drawing_has_few():
    assert analysis_of(depth_map()).hard_jump_share > 0.8 > 0.5 > analysis_of(landscape()).hard_jump_share


def test_holes_are_found_where_there_are_some():
    holes = blots(44, 52)
    found = analysis_of(np.where(holes, 0, marble() // 4 + 150).astype(np.uint8)).likely_holes
    assert found.value.tolist() == [0]
    np.testing.assert_array_equal(found.where, holes)
    assert analysis_of(marble()).likely_holes is None
