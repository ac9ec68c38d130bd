"""What rate control relies on in every method's search."""

import numpy as np
import pytest

from gwformat.coding.canvas import Canvas
from gwformat.coding.search import Subject
from gwformat.encoder.presets import preset_for
from gwformat.image.pixels import to_planes
from gwformat.methods import METHODS
from tests.pictures import landscape, marble
from tests.trees import HEIGHT, WIDTH, WITH_HOLES

LAMBDA, SETTINGS = 100.0, preset_for(4).search


def subject_of(pixels, visible=None):
    pixels = np.atleast_3d(pixels)
    return Subject(Canvas(*pixels.shape), to_planes(pixels), visible)


@pytest.mark.parametrize("visible", [None, WITH_HOLES], ids=["whole", "holes"])
@pytest.mark.parametrize("draw", [landscape, marble])
def test_every_attempt_is_exactly_the_picture_that_a_decoder_gets(method, draw, visible):
    subject = subject_of(draw(HEIGHT, WIDTH), visible)
    search = METHODS[method].search(subject, SETTINGS)
    for lmbda in (LAMBDA, LAMBDA, 3.0, 1e4, 1e12, LAMBDA):
        for attempt in (search.improve(lmbda), search.tune(1.3 * lmbda, lmbda)):
            decoded = METHODS[method].read(attempt.payload, subject.canvas).render()
            np.testing.assert_array_equal(decoded[:, :HEIGHT, :WIDTH], attempt.picture[:, :HEIGHT, :WIDTH])


def test_estimating_and_tuning_change_nothing(method):
    plain, probed = (METHODS[method].search(subject_of(landscape()), SETTINGS) for _ in range(2))
    for _ in range(3):
        probed.estimate(5 * LAMBDA)
        assert probed.improve(LAMBDA).payload == plain.improve(LAMBDA).payload
        probed.tune(LAMBDA / 3, LAMBDA)


def test_a_higher_lambda_gives_fewer_bytes(method):
    search = METHODS[method].search(subject_of(marble()), SETTINGS)
    cheap, dear = search.estimate(LAMBDA), search.estimate(10 * LAMBDA)
    assert cheap.size > dear.size
    assert cheap.distortion < dear.distortion
    size = len(search.improve(LAMBDA).payload)
    assert len(search.tune(LAMBDA / 3, LAMBDA / 3).payload) > size > len(search.tune(3 * LAMBDA, 3 * LAMBDA).payload)
    assert len(search.tune(LAMBDA, LAMBDA / 3).payload) > size > len(search.tune(LAMBDA, 3 * LAMBDA).payload)


def test_what_lies_in_holes_costs_nothing(method):
    pixels = marble(HEIGHT, WIDTH)
    subjects = (subject_of(np.where(WITH_HOLES, pixels, np.uint8(filler)), WITH_HOLES) for filler in (0, 255))
    black, white = (METHODS[method].search(subject, SETTINGS).improve(LAMBDA).payload for subject in subjects)
    assert black == white
