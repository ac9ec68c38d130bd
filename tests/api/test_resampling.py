import io

import numpy as np
import pytest
from PIL import Image

import gwformat
from tests.files import Watched
from tests.pictures import DARK, DISC_CENTRE, DISC_RADIUS, LIGHT, blots, depth_map, disc, landscape, marble, psnr

pytestmark = pytest.mark.slow

GEOMETRIC = pytest.mark.parametrize("name", ["gw", "bsp", "gpp"])
TURNS = [(rotate, flip) for rotate in (0, 90, 180, -90) for flip in (None, "horizontal", "vertical")]


def lanczos(pixels, size, box=None):
    return np.asarray(Image.fromarray(pixels).resize(size, Image.Resampling.LANCZOS, box))


def turned(pixels, rotate, flip):
    return np.flip(np.rot90(pixels, rotate // 90), {None: (), "horizontal": 1, "vertical": 0}[flip])


def true_disc(matrix, size):
    """Under a map, with four samples each way in a pixel."""
    y, x = (np.mgrid[: 4 * size[1], : 4 * size[0]] + 0.5) / 4
    x, y, _ = np.tensordot(np.linalg.inv([*matrix, (0, 0, 1)]), [x, y, np.ones_like(x)], 1) - 0.5
    inside = np.hypot(y - DISC_CENTRE[0], x - DISC_CENTRE[1]) < DISC_RADIUS
    return np.where(inside[..., None], LIGHT, DARK).reshape(size[1], 4, size[0], 4, 3).mean(axis=(1, 3))


@GEOMETRIC
def test_enlarged_edges_stay_sharp(name):
    data = gwformat.encode(disc(), method=name, psnr=27 if name == "gpp" else 42, residual=False)
    large, blurred = gwformat.decode(data, size=(512, 384)), lanczos(gwformat.decode(data), (512, 384))
    truth = true_disc([[8, 0, 0], [0, 8, 0]], (512, 384))
    assert psnr(large, truth) > psnr(blurred, truth) + (-2 if name == "gpp" else 5)
    assert abs(np.diff(large.astype(int), axis=1)).max() > 90 > 2 * abs(np.diff(blurred.astype(int), axis=1)).max()


@GEOMETRIC
def test_an_affine_map_draws_the_mapped_geometry(name):
    data, matrix = (
        gwformat.encode(disc(), method=name, psnr=27 if name == "gpp" else 42),
        [[2, -0.8, 20], [0.6, 1.7, -10]],
    )
    drawn = gwformat.decode(data, affine=matrix, size=(100, 100))
    is_inside = drawn.any(axis=2)
    assert 0.6 < is_inside.mean() < 1
    assert psnr(drawn[is_inside], true_disc(matrix, (100, 100))[is_inside]) > (22 if name == "gpp" else 35)


@pytest.mark.parametrize(
    "options", [{"quality": 60}, {"quality": 97}, {"lossless": True}, {"quality": 75, "tile_size": 48}], ids=str
)
@pytest.mark.parametrize("size", [(15, 11), (40, 29), (100, 75), (161, 99)], ids=str)
def test_any_file_at_any_size_is_like_its_resized_pixels(method, options, size):
    data = gwformat.encode(marble(88, 120), method=method, effort=1, **options)
    assert psnr(gwformat.decode(data, size=size), lanczos(gwformat.decode(data), size)) > (24 if size[0] < 50 else 29)


def test_a_region_is_scaled_to_the_size():
    data = gwformat.encode(landscape(), quality=60)
    part = gwformat.decode(data, region=(10, 5, 40, 25), size=(60, 40))
    assert abs(part.astype(int) - gwformat.decode(data, size=(112, 80))[10:50, 20:80]).max() <= 1
    np.testing.assert_array_equal(gwformat.decode(data, size=(56, 40)), gwformat.decode(data))


@pytest.mark.parametrize("target", [{"quality": 75}, {}], ids=str)
@pytest.mark.parametrize("size", [(9, 7), (150, 90)], ids=str)
def test_labels_and_holes_are_never_blended(target, size):
    labels = depth_map() // 40 * np.int64(1000)
    assert set(gwformat.decode(gwformat.encode(labels, labels=True, **target), size=size).flat) <= set(labels.flat)
    holed = np.where(blots(48, 64), np.nan, depth_map()).astype(np.float32)
    result = gwformat.decode(gwformat.encode(holed, **target), size=size)
    assert (result.dtype, result.shape) == (np.float32, size[::-1])
    assert 0.03 < np.isnan(result).mean() < 0.25


def test_hidden_colour_makes_no_fringe_in_an_exact_file():
    pixels = np.where(blots(48, 64)[..., None], np.uint8([0, 255, 0, 255]), np.uint8([255, 0, 0, 0]))
    result = gwformat.decode(gwformat.encode(pixels, lossless=True), size=(40, 30))
    assert result[result[..., 3] > 20][:, 0].max() < 3


def test_frames_are_resized_together():
    assert gwformat.decode(gwformat.encode([landscape()] * 3, frames=True, quality=75), size=(9, 8)).shape == (
        3,
        8,
        9,
        3,
    )


@pytest.mark.parametrize(
    "options",
    [
        {"size": (0, 3)},
        {"size": 5},
        {"affine": [1, 2]},
        {"affine": np.zeros((2, 3))},
        {"affine": np.ones((3, 3))},
        {"affine": "x"},
        {"affine": np.full((2, 3), np.nan)},
        {"affine": np.eye(3), "region": (0, 0, 1, 1)},
    ],
    ids=str,
)
def test_a_wrong_size_or_map_is_refused_by_name(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        gwformat.decode(gwformat.encode(disc()), **options)


def test_the_pixel_limit_counts_the_size_asked_for():
    with pytest.raises(gwformat.GWError, match="limit on pixels"):
        gwformat.decode(gwformat.encode(disc()), size=(10**5, 10**5))


def test_pillow_drafts_a_thumbnail_from_the_geometry():
    data = gwformat.encode(landscape(120, 168), quality=75)
    with Image.open(io.BytesIO(data)) as image:
        assert image.draft(None, (42, 20)) == ("RGB", (0, 0, 42, 30))
        np.testing.assert_array_equal(image, gwformat.decode(data, size=(42, 30)))
    with Image.open(io.BytesIO(data)) as image:
        image.thumbnail((28, 28))
        assert psnr(np.asarray(image), lanczos(gwformat.decode(data), (28, 20))) > 33


def test_a_small_view_of_a_file_with_overviews_reads_little_of_it(monkeypatch):
    monkeypatch.setattr("gwformat.encoder.decision.structure._LEAST_WITH_OVERVIEWS", 0)
    pixels = marble(256, 256)
    file = Watched(gwformat.encode(pixels, lossless=True, tile_size=64))
    assert psnr(gwformat.decode(file, size=(30, 30)), lanczos(pixels, (30, 30))) > 22
    assert file.bytes_read < 0.05 * len(file.getvalue())


@pytest.mark.parametrize("options", [{}, {"tile_size": 24}], ids=str)
def test_everything_follows_a_turned_file(method, options):
    data = gwformat.encode(landscape(), method=method, quality=60, **options)
    pixels, labels, small = gwformat.decode(data), gwformat.partition(data).labels, gwformat.decode(data, size=(28, 15))
    for turn in TURNS:
        other, expected = gwformat.transform(data, rotate=turn[0], flip=turn[1]), turned(pixels, *turn)
        assert (len(other), gwformat.info(other).shape) == (len(data), expected.shape)
        np.testing.assert_array_equal(gwformat.decode(other), expected)
        np.testing.assert_array_equal(gwformat.decode(other, region=(3, 5, 30, 22)), expected[5:22, 3:30])
        np.testing.assert_array_equal(gwformat.partition(other).labels, turned(labels, *turn))
        np.testing.assert_array_equal(
            gwformat.decode(other, size=turned(small, *turn).shape[1::-1]), turned(small, *turn)
        )
        assert psnr(gwformat.decode(other, affine=np.eye(3)), expected) > (40 if options else 55)


def test_turns_add_up_and_apply_to_every_frame():
    data = gwformat.encode([marble(), marble()[::-1]], frames=True, lossless=True)
    once = gwformat.transform(data, rotate=90, flip="vertical")
    twice = gwformat.decode(gwformat.transform(once, rotate=270, flip="horizontal"))
    np.testing.assert_array_equal(twice[0], turned(turned(marble(), 90, "vertical"), 270, "horizontal"))
    assert gwformat.transform(once, rotate=90, flip="vertical") == data


@pytest.mark.parametrize("options", [{"rotate": 45}, {"rotate": "90"}, {"flip": "up"}], ids=str)
def test_a_wrong_turn_is_refused_by_name(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        gwformat.transform(gwformat.encode(disc()), **options)


@pytest.mark.parametrize("options", [{}, {"tile_size": 24}, {"volume": True}], ids=str)
@pytest.mark.parametrize(("old", "new"), [({}, {"a": 1}), ({"a": 1}, {"b": "x" * 999}), ({"a": 1}, {})])
def test_metadata_is_replaced_with_no_pixel_coded_again(options, old, new):
    data = gwformat.encode(np.stack([marble()] * 2) if "volume" in options else marble(), metadata=old, **options)
    changed = gwformat.transform(data, metadata=new)
    assert gwformat.info(changed).metadata == new
    np.testing.assert_array_equal(gwformat.decode(changed), gwformat.decode(data))
    assert gwformat.transform(changed, metadata=old) == data
