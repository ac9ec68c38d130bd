import numpy as np
import pytest
from scipy import ndimage

from gwformat.coding.wavelet.bands import bands_of, window
from gwformat.coding.wavelet.lifting import analyse, split_level, synthesise

# The analysis filters of Cohen, Daubechies and Feauveau, from the middle out.
LOW = [0.852698679, 0.377402856, -0.110624404, -0.023849465, 0.037828456]
HIGH = [0.788485616, -0.418092273, -0.040689418, 0.064538883]
SHAPES = [(1, 1), (1, 9), (2, 2), (7, 1), (3, 5), (16, 16), (33, 20), (21, 64)]


def filtered_and_halved(plane, axis):
    low, high = (ndimage.convolve1d(plane, [*taps[:0:-1], *taps], axis, mode="mirror") for taps in (LOW, HIGH))
    evens, odds = (np.arange(first, plane.shape[axis], 2) for first in (0, 1))
    return np.concatenate([low.take(evens, axis), high.take(odds, axis)], axis)


@pytest.mark.parametrize("shape", [(2, 2), (3, 5), (16, 16), (33, 20)], ids=str)
def test_lifting_is_the_filter_bank_with_mirrored_borders(rng, shape):
    plane = rng.normal(0, 50, shape).astype(np.float32)
    expected = filtered_and_halved(filtered_and_halved(plane.astype(float), 0), 1)
    split_level(plane, np.empty_like(plane))
    np.testing.assert_allclose(plane, expected, atol=1e-3)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_synthesis_undoes_analysis(rng, shape):
    planes = rng.normal(0, 50, (2, *shape))
    np.testing.assert_allclose(synthesise(analyse(planes)), planes, atol=2e-3)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_the_bands_hold_each_coefficient_once(shape):
    counts = np.zeros(shape, int)
    for band in bands_of(*shape):
        counts[window(band)] += 1
    assert (counts == 1).all()
