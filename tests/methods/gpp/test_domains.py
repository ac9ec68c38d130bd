import numpy as np
import pytest
from skimage.measure import points_in_poly

from gwformat.methods.gpp.chains import curve_of, lattice_of
from gwformat.methods.gpp.domains import domains_of
from tests.methods.gpp.shapes import COLUMNS, HEIGHT, LOOP, ROWS, WIDTH, contours_through, mask_of, wandering


def test_a_curve_keeps_its_ends_and_passes_through_the_middle_of_each_step():
    curve, points = curve_of(contours_through(LOOP), 0), 2.5 * np.array(LOOP)
    np.testing.assert_array_equal(curve[[0, -1]], points[[0, -1]])
    np.testing.assert_array_equal(curve[4:-1:4], (points[1:] + points[:-1]) / 2)


def test_a_loop_encloses_the_pixels_whose_centres_are_inside_it():
    contours = contours_through(LOOP)
    domains, edges = domains_of(contours)
    centres = np.stack([COLUMNS.ravel(), ROWS.ravel()], axis=1) + 0.5
    inside = points_in_poly(centres + 1e-6, curve_of(contours, 0)).reshape(HEIGHT, WIDTH)
    np.testing.assert_array_equal(domains.labels(HEIGHT, WIDTH), inside)
    differs = [np.roll(inside, shift, axis) != inside for shift in (1, -1) for axis in (0, 1)]
    np.testing.assert_array_equal(edges, np.any(differs, axis=0))


def test_an_open_curve_encloses_nothing():
    assert domains_of(contours_through(LOOP[:-2]))[0].total == 1


@pytest.mark.parametrize("cell", [4, 32])
def test_a_line_from_border_to_border_divides_the_picture(cell):
    lattice = lattice_of(cell, HEIGHT, WIDTH)
    domains, _ = domains_of(contours_through([(2, y) for y in range(lattice.rows + 1)], lattice=lattice))
    np.testing.assert_array_equal(domains.labels(HEIGHT, WIDTH), cell // 2 <= COLUMNS)


def test_tangled_curves_still_give_each_pixel_one_domain_and_leave_no_slivers(rng):
    for _ in range(10):
        domains, _ = domains_of(contours_through(wandering(rng, 60), wandering(rng, 60)))
        masks = np.array([mask_of(domains.spans_of(index)) for index in range(domains.total)])
        assert np.all(masks.sum(axis=0) == 1)
        assert all(mask.sum() >= 2 or mask[:, 0].any() for mask in masks)
        assert np.all(np.diff([np.flatnonzero(mask)[0] for mask in masks]) > 0)
