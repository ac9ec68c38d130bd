"""What rate control relies on in every method's search."""

import numpy as np
import pytest

from gwformat.coding.canvas import Canvas
from gwformat.coding.search import Subject
from gwformat.image.pixels import to_planes
from gwformat.methods import METHODS
from tests.pictures import landscape, marble
from tests.trees import HEIGHT, WIDTH, WITH_HOLES

PRICE = 100.0


def subject_of(pixels, visible=None):
    pixels = np.atleast_3d(pixels)
    return Subject(Canvas(*pixels.shape), to_planes(pixels), visible)


@pytest.mark.parametrize("visible", [None, WITH_HOLES], ids=["whole", "holes"])
@pytest.mark.parametrize("draw", [landscape, marble])
def test_every_attempt_is_exactly_the_picture_that_a_decoder_gets(method, draw, visible):
    subject = subject_of(draw(HEIGHT, WIDTH), visible)
    search = METHODS[method].search(subject, 4)
    for price in (PRICE, PRICE, 3.0, 1e4, 1e12, PRICE):
        for attempt in (search.improve(price), search.tune(1.3 * price, price)):
            decoded = METHODS[method].read(attempt.payload, subject.canvas).render()
            np.testing.assert_array_equal(decoded[:, :HEIGHT, :WIDTH], attempt.picture[:, :HEIGHT, :WIDTH])


def test_estimating_and_tuning_change_nothing(method):
    plain, probed = (METHODS[method].search(subject_of(landscape()), 4) for _ in range(2))
    for _ in range(3):
        probed.estimate(5 * PRICE)
        assert probed.improve(PRICE).payload == plain.improve(PRICE).payload
        probed.tune(PRICE / 3, PRICE)


def test_a_higher_price_buys_fewer_bytes(method):
    search = METHODS[method].search(subject_of(marble()), 4)
    cheap, dear = search.estimate(PRICE), search.estimate(10 * PRICE)
    assert cheap.size > dear.size
    assert cheap.error < dear.error
    size = len(search.improve(PRICE).payload)
    assert len(search.tune(PRICE / 3, PRICE / 3).payload) > size > len(search.tune(3 * PRICE, 3 * PRICE).payload)
    assert len(search.tune(PRICE, PRICE / 3).payload) > size > len(search.tune(PRICE, 3 * PRICE).payload)


def test_what_lies_in_holes_costs_nothing(method):
    pixels = marble(HEIGHT, WIDTH)
    subjects = (subject_of(np.where(WITH_HOLES, pixels, np.uint8(filler)), WITH_HOLES) for filler in (0, 255))
    black, white = (METHODS[method].search(subject, 4).improve(PRICE).payload for subject in subjects)
    assert black == white
