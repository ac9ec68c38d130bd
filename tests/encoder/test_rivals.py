"""Properties of mode decision: the exact file bounds every lossy one, and more bytes do no harm."""

import numpy as np
import pytest
from skimage import data as photographs

import gwformat
from gwformat.coding.search import OverSizeLimitError
from gwformat.image.layout import Layout
from gwformat.layers.keys import Keying
from gwformat.layers.slab.encoder import SlabWriter
from gwformat.layers.slab.search import SlabSurvey
from tests.pictures import blots, cells, depth_map, landscape, marble, noise, page, psnr, with_sprite

pytestmark = pytest.mark.slow

KINDS = {
    "text": lambda: (page(), {}),
    "text in tiles": lambda: (page(), {"tile_size": 32}),
    "repeated noise": lambda: (np.tile(noise(6, 7, 3), (7, 8, 1)), {}),
    "four greys": lambda: (noise(40, 40) // 64 * np.uint8(85), {}),
    "grain": lambda: (marble(), {}),
    "tiny": lambda: (noise(3, 2, 3), {}),
    "flat": lambda: (np.full((30, 30, 3), 77, np.uint8), {}),
    "hidden colour": lambda: (np.dstack([page(), blots(60, 90) * np.uint8(255)]), {}),
    "depth with holes": lambda: (np.where(blots(48, 64), 0, depth_map() * np.uint16(200)), {"nodata": 0}),
    "steps of floats": lambda: (cells(1, 40, 50)[0] * 0.37, {}),
    "labels": lambda: (cells(3, 30, 40), {"labels": True, "volume": True}),
    "palette": lambda: (page()[..., 0] // 32, {"palette": noise(8, 3)}),
    "animation": lambda: (with_sprite(page(30, 44), 4), {"frames": True}),
    "noise that repeats": lambda: (noise(2, 20, 24)[[0, 1, 0, 1, 0, 1]], {"volume": True}),
    "thin slices": lambda: (noise(70, 3, 4) // 128, {"volume": True}),
}


@pytest.mark.parametrize("effort", [0, 4])
@pytest.mark.parametrize("kind", KINDS)
def test_no_lossy_file_is_larger_than_the_exact_one(kind, effort, rng):
    pixels, options = KINDS[kind]()
    options |= {"effort": effort}
    exact = len(gwformat.encode(pixels, lossless=True, **options))
    targets = [
        {"quality": 75},
        {"quality": rng.uniform(0, 70)},
        {"quality": 100},
        {"psnr": rng.uniform(25, 60)},
        {"max_error": rng.uniform(0.1, 4)},
        {"max_bytes": exact},
        {"max_bytes": 6 * exact},
    ]
    for target in targets:
        data = gwformat.encode(pixels, tune=rng.choice([None, "looks", "psnr"]), **options, **target)
        assert len(data) <= exact, target
        if "max_bytes" in target:
            shown = pixels * (pixels[..., 3:] > 0) if kind == "hidden colour" else pixels
            np.testing.assert_array_equal(gwformat.decode(data), shown)


def test_a_named_method_or_no_residual_keeps_its_geometry_whatever_that_costs():
    exact = len(gwformat.encode(page(), lossless=True))
    for options in ({"method": "gw"}, {"residual": False}):
        assert len(data := gwformat.encode(page(), effort=1, quality=75, **options)) > exact
        assert gwformat.info(data).methods


def test_an_exact_writer_stops_soon_after_its_ceiling():
    samples, slices = noise(40, 64, 128, 1), []
    keying, accepts = Keying(Layout(samples.dtype, (), "L")), lambda wanted, _: not slices.append(wanted)
    with pytest.raises(OverSizeLimitError):
        SlabWriter(SlabSurvey(samples), keying, accepts=accepts, ceiling=20_000).write("predicted")
    assert len(slices) in (2, 3)


def psnrs_up_to_exact(pixels, first, ratio):
    exact, budget, is_seen = len(gwformat.encode(pixels, lossless=True)), first, pixels[..., 3:] > 0
    while budget < ratio * exact:
        decoded = gwformat.decode(gwformat.encode(pixels, max_bytes=int(budget)))
        if is_seen.size and pixels.ndim == 3:
            decoded[..., :3] = np.where(is_seen, decoded[..., :3], pixels[..., :3])
        yield psnr(decoded, pixels)
        budget *= ratio


# A drawing's few cuts, and those under a page that is still illegible, move the result in steps of more than 0.2 dB.
# There the budgets are further apart.
@pytest.mark.parametrize(
    ("pixels", "ratio"),
    [
        (photographs.astronaut()[:256:4, 100:356:4], 1.25),
        (np.dstack([photographs.chelsea()[::5, ::6][:60, :72], ~blots(60, 72) * np.uint8(255)]), 1.3),
        (page(), 1.5),
        (marble(), 1.3),
        (landscape(), 1.5),
        (depth_map(), 1.5),
    ],
    ids=["photograph", "cutout", "text", "marble", "landscape", "depth"],
)
def test_a_larger_budget_gives_no_worse_a_picture(pixels, ratio, rng):
    scores = np.array(list(psnrs_up_to_exact(pixels, rng.uniform(40, 50), ratio)))
    assert np.all(scores >= np.maximum.accumulate(scores) - 0.2)
    assert scores[-1] == np.inf > scores[0]
