import numpy as np
import pytest

from gwformat import GWError
from gwformat.coding.entropy.range_coder import check_finished, finish, new_reader, new_writer
from gwformat.coding.geometry.cuts import WIDTHS, CodedCut, set_cut
from gwformat.coding.geometry.spans import spans_of, spans_of_rectangle
from gwformat.coding.geometry.syntax import MOST_BYTES_PER_CUT, TREE_CONTEXTS, code_tree
from gwformat.coding.geometry.tree import NODE, add_children
from gwformat.coding.geometry.walk import MAX_DEPTH
from tests.trees import HEIGHT, WIDTH, random_tree, regions_of

MODELS = TREE_CONTEXTS.untrained()
LINKS, CURVE, CUT = ["first", "second", "parent", "depth"], list("abckxy"), list(CodedCut._fields)


def write(nodes, region):
    writer = new_writer(MODELS, MOST_BYTES_PER_CUT * len(nodes))
    written = code_tree(writer, region, nodes)
    return finish(writer), written


def staircase(depth):
    """Each cut takes one more column off the left."""
    nodes = np.zeros(2 * depth + 1, NODE)
    for step in range(depth):
        index = max(2 * step - 1, 0)
        set_cut(nodes[index], CodedCut(0, 3, 0, 0, step + 1))
        add_children(nodes, index, 2 * step + 1)
    return nodes


@pytest.mark.parametrize("cuts", [0, 1, 60])
def test_a_tree_comes_back_in_the_bits_that_were_counted(rng, inside, cuts):
    nodes = random_tree(rng, cuts, len(WIDTHS), inside)
    payload, written = write(nodes, spans_of(inside))
    reader = new_reader(MODELS, payload)
    found = code_tree(reader, spans_of(inside))
    check_finished(reader)
    assert found[LINKS + CURVE + CUT].tolist() == nodes[LINKS + CURVE + CUT].tolist()
    assert 8 * len(payload) == pytest.approx(written["bits"].sum(), abs=9)


def test_nodes_are_given_the_shapes_of_their_regions(rng, inside):
    nodes = random_tree(rng, inside=inside)
    for node, region in zip(nodes, regions_of(nodes, inside), strict=True):
        y, x = np.nonzero(region)
        (xx, xy), (_, yy) = np.cov(x, y, bias=True) + np.eye(2) / 12
        assert (node.area, node.mean_x, node.mean_y) == pytest.approx((len(x), x.mean(), y.mean()))
        assert (node.xx, node.xy, node.yy) == pytest.approx((xx, xy, yy))


def test_the_deepest_tree_comes_back_and_a_deeper_one_is_not_written():
    region = spans_of_rectangle(3, MAX_DEPTH + 5)
    found = code_tree(new_reader(MODELS, write(staircase(MAX_DEPTH), region)[0]), region)
    assert found["depth"].max() == MAX_DEPTH
    with pytest.raises(GWError, match="deeper"):
        write(staircase(MAX_DEPTH + 1), region)


def test_a_cut_that_misses_its_region_is_not_written():
    with pytest.raises(GWError, match="misses"):
        write(staircase(4), spans_of_rectangle(3, 4))


def test_any_bytes_give_a_true_partition_or_an_error(rng):
    trees = []
    for _ in range(300):
        try:
            trees.append(code_tree(new_reader(MODELS, rng.bytes(12)), spans_of_rectangle(HEIGHT, WIDTH)))
        except GWError:
            continue
    assert 0 < sum(len(nodes) > 1 for nodes in trees) <= len(trees) < 300
    for nodes in trees:
        assert nodes["area"].min() > 0
        np.testing.assert_array_equal(nodes["area"], regions_of(nodes).sum(axis=(1, 2)))
