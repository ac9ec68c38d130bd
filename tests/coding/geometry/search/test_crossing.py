import numpy as np

from gwformat.coding.geometry.search.crossing import Costed, crossed, cut_back
from gwformat.coding.geometry.tree import HELD, subtree_ends
from tests.trees import drawn, random_planes, random_tree, regions_of


def test_cutting_back_holds_the_trunk_and_keeps_each_mean(rng):
    nodes = random_tree(rng, 20, widths=1)
    planes = random_planes(rng, nodes)
    trunk, projections = cut_back(nodes, planes, 3)
    assert len(trunk) // 2 == np.count_nonzero(subtree_ends(nodes) - np.arange(len(nodes)) > 7) > 0
    np.testing.assert_array_equal(trunk["hold"] == HELD, trunk["first"] > 0)
    for region in regions_of(trunk)[trunk["first"] == 0]:
        means = (picture[:, region].mean(axis=1) for picture in (drawn(trunk, projections), drawn(nodes, planes)))
        np.testing.assert_allclose(*means, atol=1)


def test_each_place_keeps_the_cheaper_subtree(rng):
    nodes = random_tree(rng, 20, widths=1)
    planes = random_planes(rng, nodes)
    trunk, projections = cut_back(nodes, planes, 3)
    is_cheaper = (trunk["first"] == 0) & (rng.random(len(trunk)) < 0.5)
    child = crossed(Costed(nodes, planes, np.ones(len(nodes))), Costed(trunk, projections, 99.0 * ~is_cheaper))
    where = regions_of(trunk)[is_cheaper].any(axis=0)
    assert 0 < where.mean() < 1
    np.testing.assert_allclose(
        drawn(*child), np.where(where, drawn(trunk, projections), drawn(nodes, planes)), atol=1e-6
    )
