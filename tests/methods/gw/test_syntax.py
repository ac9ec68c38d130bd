import numpy as np
import pytest

from gwformat.coding.entropy.range_coder import check_finished, finish, new_reader, new_writer
from gwformat.coding.geometry.cuts import WIDTHS
from gwformat.methods.gw.syntax import code_coefficients, priors
from gwformat.methods.gw.wavelets import wavelets_of
from tests.trees import random_tree


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("spread", [0, 0.5, 5, 1e8])
def test_coefficients_come_back_in_the_bits_that_were_counted(rng, channels, spread):
    terms = wavelets_of(random_tree(rng, 30, len(WIDTHS))).terms
    levels = np.rint(spread * rng.laplace(size=(len(terms), channels, 3))).astype(np.int64)
    writer = new_writer(priors(), 64 * levels.size)
    code_coefficients(writer, terms, levels.copy())
    payload = finish(writer)
    reader, found = new_reader(priors(), payload), np.zeros_like(levels)
    code_coefficients(reader, terms, found)
    check_finished(reader)
    np.testing.assert_array_equal(found, levels)
    assert 8 * len(payload) == pytest.approx(writer.state.bits, abs=9, rel=0.001)
