import numpy as np
import pytest

from gwformat.coding.geometry.cuts import WIDTHS
from gwformat.coding.geometry.search.overlaps import MATRIX_OF_SUMS, measure_overlaps, repaint
from tests.trees import drawn, plane_at, random_planes, random_tree, scene_of

POWERS = plane_at(np.eye(3))


def weights_of(nodes):
    """Each node's weight at each pixel, by painting it alone with ones."""
    return drawn(nodes, np.eye(len(nodes))[..., None] * (1, 0, 0))


# In the second tree most leaves overlap, which outgrows the first guess at the number of links.
@pytest.mark.parametrize(("cuts", "least_width"), [(14, 0), (50, len(WIDTHS) - 1)])
def test_overlaps_and_pulls_are_sums_over_pixels(rng, inside, cuts, least_width):
    nodes = random_tree(rng, cuts, inside=inside)
    nodes["width"] = np.maximum(nodes["width"], least_width)
    planes, target = random_planes(rng, nodes), drawn(nodes, random_planes(rng, nodes))
    overlaps, pulls = measure_overlaps(scene_of(nodes, planes, target, inside))

    weights = weights_of(nodes) * inside
    expected = np.einsum("nyx,cyx,iyx->nci", weights, target - drawn(nodes, planes), POWERS, optimize=True)
    np.testing.assert_allclose(pulls, expected, rtol=1e-4, atol=0.5)
    found = np.zeros((len(nodes), len(nodes), 3, 3))
    owners = np.repeat(np.arange(len(nodes)), np.diff(overlaps.starts))
    np.add.at(found, (owners, overlaps.others), overlaps.sums[:, MATRIX_OF_SUMS])
    functions = weights[:, None] * POWERS
    # Overlaps under 1e-4 a block are dropped, and x² multiplies that.
    largest = POWERS.max(axis=(1, 2))
    errors = found - np.einsum("niyx,mjyx->nmij", functions, functions, optimize=True)
    assert abs(errors / np.outer(largest, largest)).max() < 2e-3


def test_repainting_a_leaf_gives_the_pulls_of_the_new_picture(rng, inside):
    nodes = random_tree(rng, inside=inside)
    planes, target = random_planes(rng, nodes), drawn(nodes, random_planes(rng, nodes))
    overlaps, pulls = measure_overlaps(scene_of(nodes, planes, target, inside))
    for leaf in np.flatnonzero(nodes["first"] == 0):
        channel, change = rng.integers(3), rng.normal(0, (20, 1, 1))
        planes[leaf, channel] += change
        repaint(overlaps, pulls, leaf, channel, tuple(change))
    np.testing.assert_allclose(pulls, measure_overlaps(scene_of(nodes, planes, target, inside))[1], rtol=1e-4, atol=2)
