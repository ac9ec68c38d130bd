import numpy as np
import pytest

from gwformat.coding.geometry.curves import curve_of
from gwformat.coding.geometry.outlines import paths_of_cuts
from gwformat.coding.geometry.tree import lone_leaf
from tests.trees import HEIGHT, WIDTH, level, random_tree


@pytest.fixture(params=range(4))
def nodes(request):
    return random_tree(np.random.default_rng(request.param), 25)


def cuts_with_paths(nodes):
    return zip(np.flatnonzero(nodes["first"]), paths_of_cuts(nodes, HEIGHT, WIDTH), strict=True)


def distance(nodes, index, x, y):
    """Positive for points within the picture and on the node's side of every cut above it."""
    margins = [x + 0.5, y + 0.5, WIDTH - 0.5 - x, HEIGHT - 0.5 - y]
    while index:
        parent = nodes[nodes[index].parent]
        margins.append(level(curve_of(parent), x, y) * (1 if parent.first == index else -1))
        index = nodes[index].parent
    return np.min(margins, axis=0)


def test_paths_follow_their_cut_within_its_region(nodes):
    for index, paths in cuts_with_paths(nodes):
        for path in paths:
            (y, x), curve = path.T, curve_of(nodes[index])
            np.testing.assert_allclose(level(curve, x, y), 0, atol=1e-6)
            np.testing.assert_allclose(level(curve, (x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2), 0, atol=0.04)
            assert distance(nodes, index, x, y).min() > -1e-6


def test_paths_are_as_long_as_the_cut_is_within_its_region(nodes):
    for index, paths in cuts_with_paths(nodes):
        a, b, c, k, x, y = curve_of(nodes[index])
        share, slope = np.linspace(-1, 1, 40001), np.hypot(a, b)
        if k:
            radius = np.sqrt(slope**2 + 4 * k * c) / abs(2 * k)
            # Only the part of a great circle that is near the anchor can be in the picture.
            angles = np.arctan2(-b * k, -a * k) + share * min(np.pi, 100 / radius)
            x, y = x + a / (2 * k) + radius * np.cos(angles), y + b / (2 * k) + radius * np.sin(angles)
        else:
            x, y = x - a * c / slope**2 - 100 * share * b, y - b * c / slope**2 + 100 * share * a
        expected = np.hypot(np.diff(x), np.diff(y))[distance(nodes, index, x, y)[1:] >= 0].sum()
        length = sum(np.hypot(*np.diff(path, axis=0).T).sum() for path in paths)
        assert length == pytest.approx(expected, rel=0.015, abs=0.03)


def test_a_lone_leaf_has_no_paths():
    assert paths_of_cuts(lone_leaf(), HEIGHT, WIDTH) == []
