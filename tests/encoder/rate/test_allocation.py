import numpy as np
import pytest

from gwformat.encoder.rate.allocation import LOG_LAMBDAS, BitAllocator, RateCurve

LEAST = 10


def shared_out(count, doubt, seed):
    """Tiles whose sizes follow a power of λ, each forecast wrongly by a factor of about e ** doubt."""
    rng = np.random.default_rng(seed)
    scales = 1e5 * np.exp(rng.normal(0, 1, count))
    foreseen = scales * np.exp(doubt * rng.normal(1, 1, count))
    sizes, allotments, budget = np.zeros(count), [], count * 3000

    def code(batch):
        for allotment in batch:
            sizes[allotment.tile] = (
                LEAST + scales[allotment.tile] * allotment.lmbda**-0.7 if allotment.lmbda else allotment.limit
            )
            allotments.append(allotment)
            yield sizes[allotment.tile]

    BitAllocator([RateCurve(LEAST, each * np.exp(-0.6 * LOG_LAMBDAS)) for each in foreseen], budget, code).allocate()
    assert sizes.sum() == pytest.approx(budget)
    return (sizes - LEAST) / scales, len(allotments)


@pytest.mark.parametrize("count", [2, 3, 16, 200])
@pytest.mark.parametrize("seed", range(5))
def test_tiles_get_fair_shares_though_the_forecasts_are_wild(count, seed):
    shares, _ = shared_out(count, 1.5, seed)
    assert shares.max() < 2.2 * shares.min()


def test_with_good_forecasts_few_tiles_are_coded_twice():
    assert shared_out(200, 0.1, 0)[1] < 220
