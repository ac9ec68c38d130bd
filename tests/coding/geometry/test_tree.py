import numpy as np

from gwformat.coding.geometry.tree import (
    first_terms,
    greatest_under,
    in_order,
    keeping,
    lone_leaf,
    strongest,
    subtree_ends,
)
from tests.trees import random_tree


def descendants(nodes, index=0, kept_cuts=None):
    node = nodes[index]
    if not node.first or (kept_cuts is not None and not kept_cuts[index]):
        return [index]
    return [index, *descendants(nodes, node.first, kept_cuts), *descendants(nodes, node.second, kept_cuts)]


def test_shuffled_nodes_are_put_back_in_order(rng):
    nodes = random_tree(rng)
    assert descendants(nodes) == list(range(len(nodes)))
    places = np.array([0, *1 + rng.permutation(len(nodes) - 1)])
    shuffled = np.empty_like(nodes)
    shuffled[places] = nodes
    shuffled["first"], shuffled["second"] = places[shuffled["first"]], places[shuffled["second"]]
    shuffled["parent"] = shuffled["depth"] = -1
    ordered, old_places = in_order(shuffled)
    np.testing.assert_array_equal(ordered, nodes)
    np.testing.assert_array_equal(old_places, places)


def test_children_know_their_parent_and_depth(rng):
    nodes = random_tree(rng)
    cuts = np.flatnonzero(nodes["first"])
    for side in ("first", "second"):
        children = nodes[nodes[side][cuts]]
        np.testing.assert_array_equal(children["parent"], cuts)
        np.testing.assert_array_equal(children["depth"], nodes["depth"][cuts] + 1)


def test_subtree_ends(rng):
    for nodes in (random_tree(rng), lone_leaf()):
        assert subtree_ends(nodes).tolist() == [descendants(nodes, index)[-1] + 1 for index in range(len(nodes))]


def test_keeping_ends_the_tree_at_unmarked_cuts(rng):
    nodes = random_tree(rng)
    for share in (0, 0.6, 0.8, 0.9, 1):
        marks = rng.random(len(nodes)) < share
        kept, old_places = keeping(nodes, marks)
        assert kept["paint"].tolist() == old_places.tolist() == descendants(nodes, 0, marks)
        assert descendants(kept) == list(range(len(kept)))


def test_a_cut_comes_in_with_the_first_term_under_it(rng):
    nodes = random_tree(rng)
    cuts, values = np.flatnonzero(nodes["first"]), rng.random(len(nodes))
    greatest = [max(values[under] for under in descendants(nodes, cut) if under in cuts) for cut in cuts]
    assert greatest_under(nodes, values)[cuts].tolist() == greatest
    assert first_terms(nodes, values[cuts])[cuts].tolist() == [np.sum(values[cuts] >= each) for each in greatest]


def test_the_strongest_cuts_form_a_tree_that_grows_one_cut_at_a_time(rng):
    nodes = random_tree(rng)
    cuts, strengths = np.flatnonzero(nodes["first"]), rng.random(len(nodes))
    for count in range(len(cuts) + 1):
        assert len(keeping(nodes, strongest(nodes, strengths, count))[0]) == 2 * count + 1
    best = cuts[np.argmax(strengths[cuts])]
    ancestors = [best in descendants(nodes, index) for index in range(len(nodes))]
    assert strongest(nodes, strengths, nodes[best].depth + 1).tolist() == ancestors
