import numpy as np
import pytest

from gwformat.coding.entropy.range_coder import new_counter
from gwformat.coding.geometry.search.overlaps import measure_overlaps
from gwformat.methods.gw.search.quantise import prune, quantise, start_fit
from gwformat.methods.gw.syntax import priors
from gwformat.methods.gw.wavelets import synthesise, wavelets_of
from tests.trees import drawn, random_planes, random_tree, scene_of, squared_error

STEP = 10.0


@pytest.fixture
def nodes(rng):
    return random_tree(rng, widths=4)


def fit_to(nodes, planes, target):
    return start_fit(nodes, planes, wavelets_of(nodes), *measure_overlaps(scene_of(nodes, planes, target)))


def sweep(fit, lmbda, count, step=STEP):
    for _ in range(count):
        quantise(fit, new_counter(priors()), step, lmbda)


def test_a_fit_starts_from_the_coefficients_of_the_planes(rng, nodes):
    planes, is_leaf = random_planes(rng, nodes), nodes["first"] == 0
    fit = fit_to(nodes, planes, drawn(nodes, planes))
    np.testing.assert_allclose(synthesise(fit.wavelets, fit.values)[is_leaf], planes[is_leaf], atol=1e-6)


def test_grams_are_those_of_the_functions_as_drawn(rng, nodes):
    planes = random_planes(rng, nodes)
    fit = fit_to(nodes, planes, drawn(nodes, planes))
    for term, found in enumerate(fit.grams):
        one_in_each_channel = np.zeros_like(fit.values)
        one_in_each_channel[term] = np.eye(3)
        functions = drawn(nodes, synthesise(fit.wavelets, one_in_each_channel)).reshape(3, -1)
        np.testing.assert_allclose(found, functions @ functions.T, atol=2e-3)


def test_free_bits_and_a_fine_step_reach_the_picture(rng, nodes):
    planes, target = random_planes(rng, nodes), drawn(nodes, random_planes(rng, nodes))
    fit = fit_to(nodes, planes, target)
    sweep(fit, 1e-6, 30, step=0.1)
    error = squared_error(nodes, synthesise(fit.wavelets, fit.levels * 0.1), target)
    assert error < 1e-4 * squared_error(nodes, planes, target)


def test_pulls_stay_true_through_quantising_and_pruning(rng, nodes):
    planes, target = random_planes(rng, nodes), drawn(nodes, random_planes(rng, nodes))
    fit = fit_to(nodes, planes, target)
    sweep(fit, 500.0, 2)
    prune(fit, nodes, np.zeros(len(nodes)), 500.0)
    assert 1 < fit.is_kept.sum() < len(fit.is_kept)
    _, pulls = measure_overlaps(scene_of(nodes, synthesise(fit.wavelets, fit.levels * STEP), target))
    np.testing.assert_allclose(fit.pulls, pulls, rtol=1e-3, atol=5)


def test_pruning_keeps_only_the_cuts_that_matter_and_their_ancestors(nodes):
    wavelets = wavelets_of(nodes)
    term = np.argmax(nodes["depth"][wavelets.terms["node"]])
    coefficients = np.zeros((len(wavelets.terms), 1, 3))
    coefficients[term, 0, 0] = 100 * STEP
    planes = synthesise(wavelets, coefficients)
    fit = fit_to(nodes, planes, drawn(nodes, planes))
    sweep(fit, 12.0, 1)
    prune(fit, nodes, np.zeros(len(nodes)), 12.0)
    line = [term]
    while line[-1]:
        line.append(wavelets.terms["parent"][line[-1]])
    assert np.flatnonzero(fit.is_kept).tolist() == sorted(line)
