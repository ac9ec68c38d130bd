import numpy as np
import pytest

from gwformat.coding.entropy.range_coder import new_counter
from gwformat.coding.geometry.search.refine import refine
from gwformat.coding.geometry.spans import spans_of
from gwformat.coding.geometry.syntax import TREE_CONTEXTS, code_tree
from tests.trees import drawn, random_planes, random_tree, scene_of, squared_error

LAMBDA, TURNS = 20.0, 2


def refined(nodes, planes, target, inside):
    scene = scene_of(nodes.copy(), planes, target, inside)
    return refine(scene, spans_of(inside), TREE_CONTEXTS.untrained(), LAMBDA, TURNS), scene.residual


@pytest.mark.parametrize("seed", range(4))
def test_refining_lowers_the_error_and_leaves_a_tree_that_can_be_written(inside, seed):
    rng = np.random.default_rng(seed)
    nodes = random_tree(rng, 40, inside=inside)
    planes, nudged = random_planes(rng, nodes), nodes.copy()
    nudged["c"] += rng.normal(0, 0.7, len(nodes))
    target = drawn(nudged, planes)
    better, residual = refined(nodes, planes, target, inside)
    assert squared_error(better, planes, target, inside) < 0.6 * squared_error(nodes, planes, target, inside)

    written = code_tree(new_counter(TREE_CONTEXTS.untrained()), spans_of(inside), better)
    np.testing.assert_allclose(residual, scene_of(written, planes, target, inside).residual, atol=0.05)


def test_cuts_between_like_planes_are_removed(rng, inside):
    nodes = random_tree(rng, inside=inside)
    planes = np.tile([50.0, 1, -1], (len(nodes), 3, 1))
    assert len(refined(nodes, planes, drawn(nodes, planes), inside)[0]) == 1
