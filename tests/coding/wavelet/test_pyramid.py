import numpy as np
import pytest

from gwformat.coding.entropy.range_coder import finish, reading
from gwformat.coding.wavelet.colour import matrix_of, turn_planes
from gwformat.coding.wavelet.context_buffers import new_buffers
from gwformat.coding.wavelet.lifting import analyse
from gwformat.coding.wavelet.pyramid import Pyramid, code_pyramid
from gwformat.coding.wavelet.quantiser import step_size
from gwformat.coding.wavelet.search.filling import filled
from gwformat.coding.wavelet.search.spectrum import Spectrum, writer_for
from gwformat.coding.wavelet.search.trellis import step_for
from gwformat.coding.wavelet.syntax import load_tables
from gwformat.image.pixels import to_planes
from gwformat.limits import UNMETERED
from tests.pictures import blots, landscape, marble, noise


def written(coefficients, lmbda):
    """The bytes, and the coefficients that the writer says they hold."""
    tables = load_tables()
    coder = writer_for(tables.priors, coefficients.size)
    pyramid = code_pyramid(coder, tables.weights, Spectrum(coefficients, tables, 2).quantise(lmbda))
    return finish(coder), turn_planes(pyramid.buffers.values, pyramid.turn)


def coefficients_of(pixels):
    return analyse(to_planes(np.atleast_3d(pixels)))


@pytest.mark.parametrize("lmbda", [0.01, 30, 3000])
@pytest.mark.parametrize("pixels", [landscape(), marble(), noise(1, 37), noise(19, 2, 3)], ids=lambda x: str(x.shape))
def test_a_reader_gets_what_the_writer_had(pixels, lmbda):
    payload, values = written(coefficients_of(pixels), lmbda)
    with reading(load_tables().priors, payload, UNMETERED) as coder:
        pyramid = code_pyramid(coder, load_tables().weights, Pyramid(new_buffers(values.shape)))
    np.testing.assert_array_equal(turn_planes(pyramid.buffers.values, pyramid.turn), values)


def test_the_trellis_leaves_less_error_than_rounding_to_either_quantiser(rng):
    coefficients = rng.normal(0, 100, (1, 128, 128)).astype(np.float32)
    spacing = 2 * step_size(step_for(6)[0])
    assert np.square(written(coefficients, 6)[1] - coefficients).mean() < 0.9 * spacing**2 / 12


@pytest.mark.parametrize("lmbda", [10, 100, 1000])
def test_the_estimate_is_near_the_real_cost(lmbda):
    coefficients = coefficients_of(marble(128, 128))
    payload, values = written(coefficients, lmbda)
    real = np.square(values - coefficients).sum() + 8 * lmbda * len(payload)
    assert Spectrum(coefficients, load_tables(), 2).estimate(lmbda).cost(lmbda) == pytest.approx(real, rel=0.25)


def test_a_turn_of_colours_is_a_rotation(rng):
    matrix = matrix_of(tuple(rng.integers(-31, 32, 3).tolist()))
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(3), atol=1e-6)


def test_hidden_pixels_are_filled_so_as_to_cost_little():
    planes, visible = to_planes(landscape(96, 96)), ~blots(96, 96)
    holed = np.where(visible, planes, np.float32(-200))
    np.testing.assert_array_equal(filled(holed, visible)[:, visible], planes[:, visible])
    assert len(written(analyse(filled(holed, visible)), 50)[0]) < 1.05 * len(written(analyse(planes), 50)[0])
