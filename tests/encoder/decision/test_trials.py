"""Each attempt leaves a true record, and the gates let through the candidates that they should."""

import numpy as np
import pytest
from skimage import data as photographs

import gwformat
from gwformat.encoder.goals import psnr_of
from tests.pictures import cells, depth_map, landscape, marble, noise, page, psnr, screenshot, with_inset

PHOTO = photographs.astronaut()[40:200, 150:310]


def case(name, pixels, options, *expected):
    return pytest.param(pixels, options, *expected, id=name)


@pytest.mark.parametrize(
    ("pixels", "options", "tried", "chosen"),
    [
        case("psnr", marble(), {"tune": "psnr"}, {"lossy"}, "lossy"),
        case("small picture", marble(), {"quality": 75}, {"perceptual", "lossy"}, "perceptual"),
        case("photograph", PHOTO, {"quality": 75}, {"perceptual"}, "perceptual"),
        case("exact", marble(), {}, {"exact"}, "exact"),
        case("bound", marble(), {"max_error": 3}, {"near-lossless"}, "near-lossless"),
        case("ample budget", marble(), {"max_bytes": 2000}, {"exact"}, "exact"),
        case("drawing", landscape(), {"quality": 85}, {"fewer colours", "lossy"}, "lossy"),
        case("no residual", landscape(), {"quality": 85, "residual": False}, {"lossy"}, "lossy"),
    ],
)
def test_the_records_say_what_was_tried_and_chosen(trials, pixels, options, tried, chosen):
    data, records = trials(pixels, **options)
    choice = next(each for each in records if each.verdict == "chose")
    assert {each.candidate for each in records[: records.index(choice)] if each.verdict == "tried"} == tried
    assert (choice.candidate, choice.size, choice.layers) == (chosen, len(data), tuple(gwformat.info(data).parts)[1:])
    assert psnr_of(choice.distortion, choice.samples) == pytest.approx(psnr(gwformat.decode(data), pixels), abs=0.01)


def test_the_records_name_each_tile(trials):
    _, records = trials(np.stack([landscape(), 255 - landscape()]), tile_size=32, quality=75, effort=0)
    names = {f"frame {frame}, tile {tile}" for frame in range(2) for tile in range(4)}
    assert {each.tile for each in records if each.verdict == "chose"} >= names


@pytest.mark.parametrize(
    ("pixels", "options", "candidate", "is_tried"),
    [
        case("a screenshot's photograph", with_inset(screenshot(), PHOTO[:64, :64], 30, 40), {}, "insets", True),
        case("a plain screenshot", screenshot(), {}, "insets", False),
        case("16 bits", screenshot() * np.uint16(9), {"tune": "looks"}, "fewer colours", False),
        case("a depth map", depth_map(), {"tune": "psnr", "effort": 4}, "with edges", True),
        case("soft edges", marble(), {"tune": "psnr", "effort": 4}, "with edges", False),
        case("the default effort", marble(), {"tune": "psnr", "effort": 4}, "bandelet", False),
        case("effort 5", marble(), {"tune": "psnr", "effort": 5}, "bandelet", True),
        case("a usual psnr", marble() / 7, {"psnr": 40}, "bound search", False),
        case("a psnr past the lossy coder", marble() / 7 + noise(44, 52) / 999, {"psnr": 130}, "bound search", True),
    ],
)
def test_a_gate_opens_only_where_its_candidate_may_win(trials, pixels, options, candidate, is_tried):
    _, records = trials(pixels, **{"effort": 1, "lossless": False} | options)
    assert any(candidate in each.candidate for each in records) == is_tried


@pytest.mark.parametrize(
    ("pixels", "options", "layer"),
    [
        case("labels", cells(1, 200, 200)[0], {"labels": True}, "labels"),
        case("text that repeats", page(300, 450), {}, "screen"),
        case("text that never repeats", screenshot(), {}, "wavefront"),
        case("that text at its smallest", screenshot(), {"effort": 5}, "screen"),
        case("photograph", PHOTO, {}, "wavefront"),
        case("photograph at effort 0", PHOTO, {"effort": 0}, "wavefront"),
        case("photograph at its smallest", marble(200, 200), {"effort": 5}, "predicted"),
        case("one long column", marble(30_000, 1), {}, "predicted"),
        case("photograph within a bound", noise(90, 90) // 4, {"max_error": 1}, "wavefront"),
        case("noise", noise(70, 70), {}, "raw"),
    ],
)
def test_an_exact_file_gets_the_layer_that_suits_it(pixels, options, layer):
    assert list(gwformat.info(gwformat.encode(pixels, preview=False, **options)).parts) == ["header", layer]


def test_blank_slices_do_not_make_a_busy_slab_pass_for_flat():
    volume = np.concatenate([noise(3, 64, 64) // 8, np.zeros((9, 64, 64), np.uint8)])
    assert "wavefront" in gwformat.info(gwformat.encode(volume, volume=True)).parts
