import numpy as np
import pytest

from gwformat import GWError
from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import check_finished, finish, new_counter, new_reader, new_writer
from gwformat.methods.gpp.chain_syntax import code_contours, room_for_contours
from gwformat.methods.gpp.chains import lattice_of
from gwformat.methods.gpp.domains import domains_of
from gwformat.methods.gpp.split_syntax import SPLIT_NODE
from gwformat.methods.gpp.splits import MOST_SPLIT_DEPTH
from gwformat.methods.gpp.syntax import GppLayer, code_geometry, code_layer, priors
from tests.methods.gpp.shapes import HEIGHT, LATTICE, LOOP, WIDTH, contours_through, wandering


def nodes_of(*splits):
    """From (precision, angle, offset, band), or None for a leaf."""
    return np.array([(1, *split, *[0] * 5) if split else (0,) * 10 for split in splits], SPLIT_NODE)


def written(contours):
    writer = new_writer(priors(), 4000)
    code_contours(writer, contours, len(contours.chains))
    return finish(writer)


def test_a_layer_reads_back(rng):
    contours = contours_through(LOOP[:5], LOOP[4:], [LOOP[4], (11, 2), (12, 0)], wandering(rng, 3))
    contours.chains["band"] = 0, 7, 3, 1
    nodes = nodes_of((3, 5, 0, 2), None, (6, 101, 70, 7), *[None] * (1 + domains_of(contours)[0].total))
    geometry = code_geometry(new_counter(priors()), contours, nodes)
    levels = rng.integers(-300, 300, (geometry.regions.total, 3, 6)) * rng.integers(0, 2, (1, 3, 6))
    writer, canvas = new_writer(priors(), 4000), Canvas(HEIGHT, WIDTH, 3)
    code_layer(writer, canvas, GppLayer(77, geometry, levels.copy()))

    reader = new_reader(priors(), finish(writer))
    layer = code_layer(reader, canvas)
    check_finished(reader)
    assert (layer.step, layer.geometry.contours.lattice) == (77, LATTICE)
    assert layer.geometry.contours.chains.tolist() == contours.chains.tolist()
    np.testing.assert_array_equal(layer.geometry.contours.directions[: len(contours.directions)], contours.directions)
    assert layer.geometry.nodes.tolist() == nodes.tolist()
    np.testing.assert_array_equal(layer.levels, levels)


def test_a_chain_that_leaves_a_junction_spells_out_no_start():
    lattice = lattice_of(4, 2000, 2000)
    stems = [[(900 + n, 900), (901 + n, 900)] for n in range(20)]
    apart = [[(900 + 3 * n, 900), (901 + 3 * n, 900)] for n in range(20)]
    joined_size, apart_size = (len(written(contours_through(*paths, lattice=lattice))) for paths in (stems, apart))
    assert joined_size + 2 * 19 < apart_size


@pytest.mark.parametrize(
    "room",
    [room_for_contours(LATTICE, 1), room_for_contours(LATTICE, 9)._replace(directions=np.zeros(8, np.uint8))],
    ids=["chains", "steps"],
)
def test_too_many_are_refused(room):
    with pytest.raises(GWError, match="too many"):
        code_contours(new_reader(priors(), written(contours_through(LOOP[:5], LOOP[4:]))), room, 0)


def test_a_chain_that_leaves_the_picture_is_refused():
    with pytest.raises(GWError, match="leaves the picture"):
        written(contours_through([(1, 1), (0, 1), (-1, 1)]))


def test_a_split_that_misses_its_region_is_refused():
    row = contours_through(lattice=lattice_of(4, 1, 9))
    with pytest.raises(GWError, match="misses its region"):
        code_geometry(new_counter(priors()), row, nodes_of((0, 1, 1, 0), None, None))


def test_trees_stop_at_the_greatest_depth():
    row = contours_through(lattice=lattice_of(4, 1, 5000))
    nodes = nodes_of(*[(6, 0, 127, 0)] * (MOST_SPLIT_DEPTH + 1), *[None] * MOST_SPLIT_DEPTH)
    geometry = code_geometry(new_counter(priors()), row, nodes)
    assert (geometry.nodes["depth"].max(), geometry.regions.total) == (MOST_SPLIT_DEPTH, MOST_SPLIT_DEPTH + 1)
