import numpy as np
import pytest

import gwformat
from gwformat.coding.geometry.search.autopartition import autopartition
from gwformat.coding.geometry.search.edgels import find_chains
from gwformat.coding.geometry.search.segments import find_segments
from tests.pictures import noise, psnr

SIDE, LAMBDA = 96, 500.0


def smoothed(is_inside, side=SIDE):
    y, x = (np.indices((8 * side, 8 * side)) + 0.5) / 8 - 0.5
    return (200.0 * is_inside(x, y)).reshape(side, 8, side, 8).mean(axis=(1, 3))


def disc(x, y):
    return np.hypot(x - 40.3, y - 50.6) < 27.4


def triangle(x, y):
    return (y < 80.2 - 0.1 * x) & (y > 90 - 1.7 * x) & (y > 1.3 * x - 45)


def chains_of(picture, visible=None):
    planes = np.moveaxis(np.atleast_3d(picture), 2, 0).astype(np.float32, order="C")
    return find_chains(planes, np.ones(picture.shape[:2], np.float32) if visible is None else visible)


def test_the_edgels_of_a_disc_make_one_chain_on_its_circle():
    points, _, starts = chains_of(smoothed(disc))
    assert len(starts) == 2
    np.testing.assert_allclose(np.hypot(points[:, 0] - 40.3, points[:, 1] - 50.6), 27.4, atol=0.1)
    assert np.hypot(*np.diff(points[:, :2], axis=0).T).max() < 2.5
    assert points[:, 2].sum() == pytest.approx(200**2 * 2 * np.pi * 27.4, rel=0.1)


def test_the_sides_of_a_thin_line_are_two_chains():
    assert len(chains_of(smoothed(lambda x, y: abs(y - 0.3 * x - 30) < 0.9)).starts) == 3


def test_hidden_pixels_have_no_edgels():
    visible = np.ones((SIDE, SIDE), np.float32)
    visible[:, :48] = 0
    assert 47 < chains_of(smoothed(disc), visible).points[:, 0].min() < 50


def test_a_disc_is_planned_as_one_arc():
    root, *leaves = autopartition(chains_of(smoothed(disc)), LAMBDA)
    centre = root["x"] + root["a"] / (2 * root["k"]), root["y"] + root["b"] / (2 * root["k"])
    assert len(leaves) == 2
    np.testing.assert_allclose([*centre, abs(0.5 / root["k"])], [40.3, 50.6, 27.4], atol=0.05)


def test_a_triangle_is_planned_as_three_lines():
    nodes = autopartition(chains_of(smoothed(triangle)), LAMBDA)
    assert (len(nodes), np.count_nonzero(nodes["k"])) == (7, 0)


def test_a_lower_lambda_buys_more_segments():
    chains = chains_of(smoothed(lambda x, y: y > 48 + 12 * np.sin(x / 9)))
    coarse, fine = (len(find_segments(chains, 24 * lmbda, 6 * lmbda)) for lmbda in (3e4, 100))
    assert 1 <= coarse < fine < 16


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 40, 3), (40, 4, 1), (64, 64, 3), (64, 64, 2)])
def test_noise_of_any_shape_has_a_plan(shape):
    nodes = autopartition(chains_of(noise(*shape)), 1.0)
    assert np.count_nonzero(nodes["first"]) == len(nodes) // 2


def test_a_larger_budget_gives_a_drawing_no_worse():
    y, x = (np.indices((1024, 1024)) + 0.5) / 4
    petals = np.hypot(x - 120, y - 130) < 80 + 25 * np.cos(5 * np.arctan2(y - 130, x - 120))
    shades = 40 + 150 * petals + 60 * (np.hypot(x - 150, 1.6 * (y - 100)) < 70)
    pixels = shades.reshape(256, 4, 256, 4).mean(axis=(1, 3)).round().astype(np.uint8)
    scores = [psnr(gwformat.decode(gwformat.encode(pixels, max_bytes=int(90 * 1.12**n))), pixels) for n in range(9)]
    assert np.diff(scores).min() > -0.5
    assert scores[-1] > scores[0] + 6
