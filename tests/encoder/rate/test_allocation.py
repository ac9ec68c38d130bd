import numpy as np
import pytest

from gwformat.encoder.rate.allocation import LOG_PRICES, Forecast, Sharing

LEAST = 10


def shared_out(count, doubt, seed):
    """Pieces whose sizes follow a power of the price, each forecast wrongly by a factor of about e ** doubt."""
    rng = np.random.default_rng(seed)
    scales = 1e5 * np.exp(rng.normal(0, 1, count))
    foreseen = scales * np.exp(doubt * rng.normal(1, 1, count))
    sizes, orders, budget = np.zeros(count), [], count * 3000

    def code(batch):
        for order in batch:
            sizes[order.piece] = LEAST + scales[order.piece] * order.price**-0.7 if order.price else order.most
            orders.append(order)
            yield sizes[order.piece]

    Sharing([Forecast(LEAST, each * np.exp(-0.6 * LOG_PRICES)) for each in foreseen], budget, code).spend()
    assert sizes.sum() == pytest.approx(budget)
    return (sizes - LEAST) / scales, len(orders)


@pytest.mark.parametrize("count", [2, 3, 16, 200])
@pytest.mark.parametrize("seed", range(5))
def test_pieces_get_fair_shares_though_the_forecasts_are_wild(count, seed):
    shares, _ = shared_out(count, 1.5, seed)
    assert shares.max() < 2.2 * shares.min()


def test_with_good_forecasts_few_pieces_are_coded_twice():
    assert shared_out(200, 0.1, 0)[1] < 220
