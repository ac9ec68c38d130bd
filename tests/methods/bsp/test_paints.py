"""Borders, shapes and quadrics against plain NumPy, and what sharing paints buys."""

from collections import Counter

import numpy as np
import pytest

import gwformat
from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import new_reader
from gwformat.coding.geometry.labels import label_leaves
from gwformat.coding.geometry.render import render
from gwformat.coding.geometry.search.band import new_scene
from gwformat.coding.geometry.search.overlaps import measure_overlaps
from gwformat.coding.geometry.tree import subtree_ends
from gwformat.container.nodes import unpack
from gwformat.methods.bsp.search import quadrics
from gwformat.methods.bsp.syntax import code_layer, priors
from tests.pictures import marble, psnr

HEIGHT, WIDTH = 48, 64
CANVAS = Canvas(HEIGHT, WIDTH, 3)


def layer_of(pixels, **options):
    payload = dict(unpack(gwformat.encode(pixels, method="bsp", residual=False, **options)).layers)["bsp"]
    return code_layer(new_reader(priors(), payload), Canvas(*np.atleast_3d(pixels).shape))


@pytest.fixture(scope="module")
def layer():
    return layer_of(np.stack([np.atleast_3d(marble(HEIGHT, WIDTH))[..., 0]] * 3, axis=2), max_bytes=200)


def leaf_at_each_pixel(nodes):
    return np.flatnonzero(nodes["first"] == 0)[label_leaves(nodes, CANVAS) - 1]


def test_borders_count_the_pixel_sides_that_leaves_share(layer):
    leaves = leaf_at_each_pixel(layer.nodes)
    pairs = [*zip(leaves[1:].flat, leaves[:-1].flat, strict=True)]
    pairs += zip(leaves[:, 1:].flat, leaves[:, :-1].flat, strict=True)
    expected = Counter((max(pair), min(pair)) for pair in pairs if pair[0] != pair[1])
    assert len(expected) > 20
    assert {(border.leaf, border.other): border.length for border in layer.borders} == expected


def test_a_paint_has_the_moments_of_all_its_leaves(layer):
    paints = layer.nodes["paint"][leaf_at_each_pixel(layer.nodes)]
    assert layer.paints.shapes["leaves"].max() > 1
    for number, shape in enumerate(layer.paints.shapes):
        y, x = np.nonzero(paints == number)
        expected = (len(x), x.mean(), y.mean(), x.var() + 1 / 12, np.mean((x - x.mean()) * y), y.var() + 1 / 12)
        assert (shape.area, shape.mean_x, shape.mean_y, shape.xx, shape.xy, shape.yy) == pytest.approx(expected)


def test_a_quadric_bounds_the_error_of_repainting_a_subtree_and_is_exact_at_the_root(layer, rng):
    nodes = layer.nodes.copy()
    planes = layer.planes()[nodes["paint"] * (nodes["first"] == 0)]
    nodes["paint"] = np.arange(len(nodes))
    residual = rng.normal(0, 5, (3, HEIGHT, WIDTH)).astype(np.float32)
    target = render(nodes, planes, HEIGHT, WIDTH) + residual
    scene = new_scene(nodes, planes, residual, np.ones((HEIGHT, WIDTH), np.float32))
    rows = quadrics.quadrics_of_nodes(quadrics.Painting(nodes, planes, *measure_overlaps(scene)))
    for index, stop in enumerate(subtree_ends(nodes)):
        repainted = planes.copy()
        repainted[index:stop] = plane = rng.normal(0, [30, 0.5, 0.5], (3, 3))
        rise = (
            np.square(target - render(nodes, repainted, HEIGHT, WIDTH), dtype=float).sum() - np.square(residual).sum()
        )
        predicted = quadrics.error_with(rows[index], plane)
        assert predicted >= rise - 1e-4 * abs(rise) - 1
        assert index or predicted == pytest.approx(rise, rel=1e-4)


def tiles(colours, rng):
    return np.kron(
        rng.integers(0, 256, (colours, 3))[rng.permutation(144).reshape(12, 12) % colours], np.ones((8, 8, 1))
    )


def test_a_few_colours_are_coded_once(rng):
    pixels = tiles(4, rng).astype(np.uint8)
    assert len(layer_of(pixels, quality=70).levels) <= 8
    sizes = {method: len(gwformat.encode(pixels, method=method, psnr=45)) for method in ("gw", "bsp")}
    assert sizes["bsp"] < 0.6 * sizes["gw"]


def test_colours_that_recur_from_further_back_than_the_recent_list_still_come_out_right(rng):
    stripes = np.tile(rng.integers(0, 256, (90, 3), np.uint8), (3, 1)).repeat(3, axis=0)[None].repeat(24, axis=0)
    assert psnr(gwformat.decode(gwformat.encode(stripes, method="bsp", quality=90)), stripes) > 40


def test_a_gradient_behind_a_bar_is_one_paint():
    pixels = (np.add.outer(np.arange(80), 1.5 * np.arange(100))).astype(np.uint8)
    pixels[:, 40:55] = 255
    assert len(layer_of(pixels, psnr=45).levels) == 2
