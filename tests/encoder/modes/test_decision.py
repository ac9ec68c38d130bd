"""Mode decision, as its log tells it."""

import itertools
import logging
import re

import numpy as np
import pytest

import gwformat
from tests.pictures import landscape, marble, psnr

REPORT = re.compile(r"picture: (tried|chose) ([\w -]+) \((.*)\): (\d+) bytes, \S+ bpp, distortion \S+, (\S+) dB")


@pytest.mark.parametrize(
    ("pixels", "options", "tried", "chosen"),
    [
        (marble(), {"tune": "psnr"}, {"lossy"}, "lossy"),
        (marble(), {"quality": 75}, {"perceptual", "lossy"}, "lossy"),
        (marble(), {"lossless": True}, {"exact"}, "exact"),
        (marble(), {"max_error": 3}, {"near-lossless"}, "near-lossless"),
        (marble(), {"max_bytes": 2000}, {"exact"}, "exact"),
        (marble() // 60, {"labels": True, "max_bytes": 9000}, {"exact"}, "exact"),
        (landscape(), {"quality": 85}, {"fewer colours", "lossy"}, "lossy"),
        (landscape(), {"quality": 85, "residual": False}, {"lossy"}, "lossy"),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_the_log_says_what_was_tried_and_chosen_and_is_true(caplog, pixels, options, tried, chosen):
    caplog.set_level(logging.INFO, "gwformat")
    data = gwformat.encode(pixels, **options)
    own = itertools.takewhile(lambda message: "as a rival" not in message, caplog.messages[1:])
    *trials, (verb, name, layers, size, decibels) = (found.groups() for found in map(REPORT.match, own) if found)
    assert ({trial[1] for trial in trials}, verb, name) == (tried, "chose", chosen)
    assert (int(size), layers.split(" + ")) == (len(data), list(gwformat.info(data).parts)[1:])
    assert float(decibels) == pytest.approx(psnr(gwformat.decode(data), pixels), abs=0.01)


def test_the_log_names_each_tile_and_each_method_in_the_running(caplog):
    caplog.set_level(logging.INFO, "gwformat")
    gwformat.encode(np.stack([landscape(), 255 - landscape()]), tile_size=32, quality=75)
    assert re.search(r"frame 1, tile 3: costs at lambda \S+: gw \S+, bsp \S+, wavelets", caplog.text)
