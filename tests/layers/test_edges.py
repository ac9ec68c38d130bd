import numpy as np

import gwformat
from gwformat.layers.edges.search import pixels_on_edges, write_edges
from gwformat.layers.edges.syntax import move_edges
from tests.pictures import blots, depth_map, marble, psnr


def step_at(columns):
    return np.where(np.arange(30) >= np.asarray(columns)[:, None], 90, -40).astype(np.float32)


def test_a_straight_edge_is_moved_onto_a_ragged_one(rng):
    drawn, wanted = step_at([15] * 40), step_at(rng.integers(13, 18, 40))
    payload, moved = write_edges(drawn, None, wanted, 20, 1)
    np.testing.assert_array_equal(moved, wanted)
    np.testing.assert_array_equal(move_edges(payload, drawn, None), wanted)


def test_nothing_moves_when_bits_are_dear(rng):
    drawn = step_at([15] * 40)
    assert len(write_edges(drawn, None, step_at(rng.integers(13, 18, 40)), 20, 1e9)[0]) <= 4


def test_what_is_drawn_under_holes_changes_nothing(rng):
    holes, wanted = blots(40, 30), step_at(rng.integers(13, 18, 40))
    payloads = {write_edges(np.where(holes, x, step_at([15] * 40)), holes, wanted, 20, 1)[0] for x in (-100, 100)}
    assert len(payloads) == 1


def test_both_sides_of_a_hard_edge_are_hidden_but_not_a_thin_line_or_a_ramp():
    row = np.array([0, 0, 0, 50, 50, 50, 50, 50, 120, 50, 50, 50, 70, 90, 110, 110], np.float32)
    hidden = pixels_on_edges(np.tile(row, (5, 1)), np.ones((5, 16), bool), 10)
    assert np.flatnonzero(hidden[2]).tolist() == [2, 3, 7, 9]


def test_a_depth_map_gets_the_layer_and_a_smooth_picture_does_not():
    pixels = depth_map(96, 128)
    data = gwformat.encode(pixels, psnr=45)
    assert "edges" in gwformat.info(data).parts
    assert psnr(gwformat.decode(data), pixels) >= 45
    assert "edges" not in gwformat.info(gwformat.encode(np.atleast_3d(marble())[..., 0], quality=75)).parts


def test_a_byte_budget_gets_the_layer_too():
    """Rate control starts at so high a λ that no jump would count as an edge.

    The exact file of this picture fits the same budget, so it takes residual=False to see the layer.
    """
    pixels = depth_map(384, 512) // 2
    free = gwformat.encode(pixels, quality=75, residual=False)
    held = gwformat.encode(pixels, max_bytes=len(free) + 8, residual=False)
    assert "edges" in gwformat.info(held).parts
    assert psnr(gwformat.decode(held), pixels) > psnr(gwformat.decode(free), pixels) - 0.5
    np.testing.assert_array_equal(gwformat.decode(gwformat.encode(pixels, max_bytes=len(free) + 8)), pixels)
