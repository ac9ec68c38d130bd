import numpy as np
import pytest

from gwformat.coding.geometry.curve_parameters import moved, parameters_near
from gwformat.coding.geometry.curves import curve_of, set_curve
from gwformat.coding.geometry.cuts import WIDTHS
from gwformat.coding.geometry.search.band import band_error, commit, gather, new_band, newton_terms, redraw, start_band
from gwformat.runtime.compiler import scratch_kernel
from tests.trees import drawn, random_planes, random_tree, scene_of, squared_error


@scratch_kernel
def try_cut(scene, band, index, params, width, takes_it):
    start_band(scene, index, band)
    gather(scene, band, params, width)
    error, (gradient, _) = band_error(band, params, width), newton_terms(band, params, width)
    if takes_it:
        redraw(band, params, width)
    return error, gradient


@pytest.fixture
def tree_and_target(rng, inside):
    nodes = random_tree(rng, inside=inside)
    return nodes, random_planes(rng, nodes), drawn(nodes, random_planes(rng, nodes))


def test_the_band_predicts_and_redraws_what_a_new_cut_changes(rng, inside, tree_and_target):
    nodes, planes, target = tree_and_target
    scene = scene_of(nodes, planes, target, inside)
    band = new_band(scene)
    for index in np.flatnonzero(nodes["first"]):
        node, before = nodes[index], squared_error(nodes, planes, target, inside)
        params = moved(parameters_near(curve_of(node), node.mean_x, node.mean_y), *rng.normal(0, (2, 0.1, 0.005)))
        width = rng.integers(6)
        predicted, _ = try_cut(scene, band, index, params, WIDTHS[width], True)
        set_curve(node, params)
        node.width = width
        assert predicted == pytest.approx(squared_error(nodes, planes, target, inside) - before, rel=1e-3, abs=5)
    commit(scene.residual, band.changes, band.slots)
    np.testing.assert_allclose(scene.residual, scene_of(nodes, planes, target, inside).residual, atol=0.05)


def test_the_gradient_matches_finite_differences(inside, tree_and_target):
    nodes, planes, target = tree_and_target
    scene = scene_of(nodes, planes, target, inside)
    band = new_band(scene)
    for index in np.flatnonzero(nodes["first"]):
        params, trial = parameters_near(curve_of(nodes[index]), nodes[index].mean_x, nodes[index].mean_y), nodes.copy()
        trial[index].width = 3
        expected = []
        for shift, tilt, bow in 1e-7 * np.eye(3):
            errors = []
            for way in (1, -1):
                a, b = params.a - way * tilt * params.b, params.b + way * tilt * params.a
                set_curve(trial[index], params._replace(a=a, b=b, c=way * shift, k=params.k + way * bow))
                errors.append(squared_error(trial, planes, target, inside))
            expected.append((errors[0] - errors[1]) / 2e-7)
        _, half_gradient = try_cut(scene, band, index, params, WIDTHS[3], False)
        assert 2 * np.array(half_gradient) == pytest.approx(expected, rel=1e-3, abs=1)
