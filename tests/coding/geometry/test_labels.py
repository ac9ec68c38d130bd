import numpy as np

from gwformat.coding.canvas import Canvas
from gwformat.coding.geometry.labels import label_leaves
from tests.trees import HEIGHT, WIDTH, random_tree, regions_of


def test_leaves_are_numbered_in_order(rng):
    nodes = random_tree(rng, 40)
    leaves = regions_of(nodes)[nodes["first"] == 0]
    expected = np.tensordot(1 + np.arange(len(leaves)), leaves, 1)
    np.testing.assert_array_equal(label_leaves(nodes, Canvas(HEIGHT, WIDTH, 1)), expected)
