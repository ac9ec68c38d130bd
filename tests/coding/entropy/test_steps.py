import numpy as np

from gwformat.coding.entropy.steps import STEPS, step_and_lambda, step_size


def test_steps_rise_evenly_and_double_every_sixteen():
    sizes = np.array([step_size(index) for index in range(STEPS)])
    np.testing.assert_array_equal(sizes[16:], 2 * sizes[:-16])
    np.testing.assert_allclose(sizes[1:] / sizes[:-1], 2 ** (1 / 16), rtol=0.02)


def test_the_nearest_step_is_chosen_and_lambda_makes_up_for_it():
    for index in range(STEPS):
        below, exact, above = (step_and_lambda(factor * step_size(index), 10.0) for factor in (0.99, 1, 1.01))
        assert below[0] == exact[0] == above[0] == index
        assert below[1] < exact[1] == 10 < above[1]


def test_sizes_out_of_range_get_the_end_steps():
    assert (step_and_lambda(1e-9, 1.0)[0], step_and_lambda(1e9, 1.0)[0]) == (0, STEPS - 1)
