import numpy as np
import pytest

from gwformat.methods.gpp.polynomials import TERMS, new_shading, synthesise
from tests.methods.gpp.shapes import COLUMNS, HEIGHT, RING, ROWS, WIDTH, regions_of


def functions_of(shading, index, inside):
    u, v = COLUMNS[inside] - shading.origins[index, 0], ROWS[inside] - shading.origins[index, 1]
    return shading.bases[index] @ [u**0, u, v, u * u, u * v, v * v]


@pytest.mark.parametrize(
    ("inside", "has_room"),
    [
        (RING, [1, 1, 1, 1, 1, 1]),
        (ROWS == 3, [1, 1, 0, 1, 0, 0]),
        (ROWS == COLUMNS, [1, 1, 0, 1, 0, 0]),
        (COLUMNS < 2, [1, 1, 1, 0, 1, 1]),
        (ROWS + COLUMNS == 0, [1, 0, 0, 0, 0, 0]),
    ],
    ids=["ring", "row", "diagonal", "two columns", "pixel"],
)
def test_a_basis_is_orthonormal_as_far_as_its_region_has_room(inside, has_room):
    functions = functions_of(new_shading(regions_of(inside), (1, HEIGHT, WIDTH)), 0, inside)
    np.testing.assert_allclose(functions @ functions.T, np.diag(has_room), atol=1e-9)


def test_the_first_region_is_the_sum_of_its_functions(rng):
    regions, levels = regions_of(RING, ~RING), rng.integers(-50, 50, (2, 3, TERMS))
    shading = new_shading(regions, (3, HEIGHT, WIDTH))
    synthesise(shading, regions, levels, 4.0)
    np.testing.assert_allclose(shading.planes[:, RING], 4 * levels[0] @ functions_of(shading, 0, RING), atol=1e-4)


def test_a_region_that_continues_its_neighbour_needs_no_mean():
    regions, ramp = regions_of(COLUMNS < 15, COLUMNS >= 15), 2.0 * COLUMNS - ROWS + 9
    shading, step = new_shading(regions, (1, HEIGHT, WIDTH)), 1e-4
    values = [[functions_of(shading, n, side) @ ramp[side]] for n, side in enumerate((COLUMNS < 15, COLUMNS >= 15))]
    levels = np.rint(np.array(values) / step).astype(np.int64)
    levels[1, 0, 0] = 0
    synthesise(shading, regions, levels, step)
    np.testing.assert_allclose(shading.planes[0], ramp, atol=1e-3)
