import numpy as np
import pytest

from gwformat.methods.gw.wavelets import synthesise, wavelets_of
from tests.trees import EVERYWHERE, WITH_HOLES, gauss_points, plane_at, random_tree, regions_of


@pytest.fixture(params=[(0, EVERYWHERE), (40, EVERYWHERE), (40, WITH_HOLES)], ids=["uncut", "whole", "holes"])
def tree(request, rng):
    cuts, inside = request.param
    nodes = random_tree(rng, cuts, inside=inside)
    return nodes, regions_of(nodes, inside)


def sampled(nodes, regions):
    """Every wavelet with hard cuts, as (term, function, Gauss point, row, column)."""
    values = plane_at(wavelets_of(nodes).planes, *gauss_points())
    cuts = nodes[nodes["first"] > 0]
    sides = np.array([[regions[0], np.zeros_like(regions[0])], *(regions[[cut.first, cut.second]] for cut in cuts)])
    return np.einsum("tsfpyx,tsyx->tfpyx", values, sides)


def test_all_the_wavelets_of_a_tree_are_orthonormal(tree):
    wavelets = sampled(*tree)
    rows = wavelets.reshape(3 * len(wavelets), -1)
    np.testing.assert_allclose(rows @ rows.T / 4, np.eye(len(rows)), atol=1e-6)


def test_the_wavelets_of_cuts_have_vanishing_moments(tree):
    moments = np.einsum("tfpyx,ipyx->tfi", sampled(*tree), plane_at(np.eye(3), *gauss_points())) / 4
    np.testing.assert_allclose(moments[1:], 0, atol=1e-6)
    assert np.linalg.matrix_rank(moments[0]) == 3


def test_synthesis_adds_up_the_wavelets(rng, tree):
    nodes, regions = tree
    wavelets, is_leaf = sampled(nodes, regions), nodes["first"] == 0
    coefficients = rng.normal(0, 100, (len(wavelets), 2, 3))
    planes = synthesise(wavelets_of(nodes), coefficients)
    picture = np.einsum("ncpyx,nyx->cpyx", plane_at(planes[is_leaf], *gauss_points()), regions[is_leaf])
    np.testing.assert_allclose(picture, np.einsum("tcf,tfpyx->cpyx", coefficients, wavelets), atol=1e-8)


def test_each_term_knows_its_parent(tree):
    nodes, _ = tree
    terms = wavelets_of(nodes).terms
    np.testing.assert_array_equal(terms["node"][terms["parent"]], nodes["parent"][terms["node"]])
