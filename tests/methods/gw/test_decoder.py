"""The approximations of a layer whose coefficients are known."""

import numpy as np
import pytest

from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import finish, new_writer
from gwformat.coding.entropy.steps import step_size
from gwformat.methods.gw.decoder import read
from gwformat.methods.gw.syntax import GwLayer, code_layer, priors
from gwformat.methods.gw.wavelets import synthesise, wavelets_of
from tests.trees import HEIGHT, WIDTH, drawn, random_tree

CANVAS, CUTS, STEP = Canvas(HEIGHT, WIDTH, 3), 14, 40


def layer_of(nodes, levels):
    writer = new_writer(priors(), 10000)
    code_layer(writer, CANVAS, GwLayer(STEP, nodes, levels, wavelets_of(nodes)))
    return finish(writer)


def with_ancestors(nodes, chosen):
    parents = {nodes[index].parent for index in chosen}
    return chosen if parents <= chosen else with_ancestors(nodes, chosen | parents)


@pytest.mark.parametrize("spread", [1, 50], ids=["ties", "distinct"])
@pytest.mark.parametrize("depth", [None, 0, 1, 3, 1000])
def test_terms_are_the_cuts_of_greatest_norm_with_their_ancestors(rng, depth, spread):
    nodes = random_tree(rng, CUTS)
    levels = rng.integers(-spread, spread + 1, (CUTS + 1, 3, 3))
    payload, planes = layer_of(nodes, levels), synthesise(wavelets_of(nodes), levels * step_size(STEP))
    norms = dict(zip(np.flatnonzero(nodes["first"]), np.sum(levels[1:] ** 2, axis=(1, 2)), strict=True))
    ranked = sorted(norms, key=lambda index: -norms[index])
    for terms in [None, *range(CUTS + 2)]:
        kept = [i for i in with_ancestors(nodes, set(ranked[:terms])) if depth is None or nodes[i].depth < depth]
        expected = nodes.copy()
        expected["first"] *= np.isin(np.arange(len(nodes)), kept)
        found = read(payload, CANVAS, terms=terms, depth=depth)
        assert len(found.partition().cuts) == len(kept)
        np.testing.assert_allclose(found.render()[:, :HEIGHT, :WIDTH], drawn(expected, planes), atol=0.05)
