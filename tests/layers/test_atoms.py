import numpy as np
import pytest

import gwformat
from gwformat import GWError
from gwformat.coding.entropy.range_coder import finish, new_writer
from gwformat.coding.geometry.cuts import ANGLES
from gwformat.layers.atoms import shapes, syntax
from gwformat.layers.atoms.search.pursuit import AtomSearch
from tests.atoms import random_atoms, written
from tests.pictures import landscape, psnr, woven


def drawn_by_formula(atom, step, height, width):
    """With true cosines, over every pixel."""
    across, along = shapes.LEAST_RADIUS * 2.0**atom.across, shapes.LEAST_RADIUS * 2.0**atom.along
    pitches = (atom.along, atom.across) if ANGLES / 4 <= atom.angle < 0.75 * ANGLES else (atom.across, atom.along)
    y, x = np.mgrid[:height, :width]
    x, y = x - atom.x - (2.0 ** pitches[0] - 1) / 2, y - atom.y - (2.0 ** pitches[1] - 1) / 2
    cosine, sine = np.cos(np.pi * atom.angle / ANGLES), np.sin(np.pi * atom.angle / ANGLES)
    v = (y * cosine - x * sine) / along
    u = (x * cosine + y * sine) / across - (v * v - 0.125) * atom.bend * 2 / (atom.waves + 0.5)
    shape = np.maximum(1 - u * u - v * v, 0) ** 3 * np.cos(2 * np.pi * (u * atom.waves / 2 + atom.phase / 8))
    height_of_a_level = step * (0.75 if atom.waves else 0.5625) / np.sqrt(2.0 ** (atom.across + atom.along))
    return shape * height_of_a_level * atom.levels[:, None, None], height_of_a_level * abs(atom.levels).max()


def test_an_atom_is_a_wave_under_a_bent_ellipse(rng):
    for atom in random_atoms(rng, 150, 90, 77):
        planes = shapes.with_atoms(np.zeros((3, 90, 77), np.float32), np.array([atom], shapes.ATOM), 5.0)
        expected, peak = drawn_by_formula(atom, 5.0, 90, 77)
        np.testing.assert_allclose(planes, expected, atol=0.025 * peak + 1e-6)


@pytest.mark.parametrize("channels", [1, 3])
def test_any_atoms_read_back_as_they_were_written(rng, channels):
    atoms, payload = written(random_atoms(rng, 60, 70, 100), 90, (channels, 70, 100))
    drawn = rng.normal(size=(channels, 70, 100)).astype(np.float32)
    np.testing.assert_array_equal(syntax.add_atoms(payload, drawn), shapes.with_atoms(drawn, atoms, 6.5))


def test_more_atoms_than_a_layer_may_hold_are_refused():
    atoms, cells = np.zeros(4000, shapes.ATOM), syntax.new_cells((1, 8, 8))
    atoms[["across", "along"]], cells.counts[1, 1] = (shapes.MOST_ACROSS, shapes.MOST_ALONG), len(atoms)
    syntax.code_atoms(coder := new_writer(syntax.priors(), 1 << 16), 0, atoms, cells)
    with pytest.raises(GWError, match="more atoms than its size allows"):
        syntax.add_atoms(finish(coder), np.zeros((1, 8, 8), np.float32))


def test_the_search_finds_atoms_that_were_planted(rng):
    atoms = random_atoms(rng, 6, 96, 128)
    atoms["levels"], atoms["bend"] = (30, 8, -5), 0
    wanted = shapes.with_atoms(blank := np.zeros((3, 96, 128), np.float32), atoms, 8.0)
    search = AtomSearch(wanted, np.ones((96, 128), bool))
    payload, planes = [search.improve(blank, 30) for _ in range(4)][-1]
    np.testing.assert_array_equal(syntax.add_atoms(payload, blank), planes)
    assert np.square(planes - wanted).sum() < 0.03 * np.square(wanted).sum()
    assert len(payload) < 110


@pytest.mark.slow
def test_from_effort_5_they_carry_the_stripes_that_cuts_cannot():
    pixels, options = woven(), {"method": "gw", "max_bytes": 300}
    before, after = (gwformat.encode(pixels, effort=effort, **options) for effort in (4, 5))
    assert ["atoms" in gwformat.info(data).parts for data in (before, after)] == [False, True]
    assert psnr(gwformat.decode(after), pixels) > psnr(gwformat.decode(before), pixels) + 3
    assert "atoms" not in gwformat.info(gwformat.encode(pixels, effort=5, residual=False, **options)).parts
    assert psnr(gwformat.decode(after, affine=[[1, 0, 0], [0, 1, 0]]), gwformat.decode(after)) > 45
    with pytest.warns(UserWarning, match="without its atoms"):
        gwformat.to_svg(after)


def test_a_plain_illustration_goes_without():
    assert "atoms" not in gwformat.info(gwformat.encode(landscape(), method="bsp", max_bytes=50, effort=5)).parts
