"""Frames and volumes."""

import re

import numpy as np
import pytest

import gwformat
from gwformat import Frame, GWError
from tests.files import Watched
from tests.pictures import landscape, marble, noise, psnr

FRAMES = np.stack([np.roll(marble(24, 30), 5 * shift, 1) // (1 + shift % 3) for shift in range(9)])


@pytest.mark.parametrize(
    ("shape", "option", "stack"),
    [
        ((3, 8, 3), {"frames": True}, "frames"),
        ((1, 8, 9), {"frames": True}, "frames"),
        ((2, 8, 9, 3), {}, "frames"),
        ((3, 8, 9), {"volume": True}, "volume"),
        ((1, 8, 9, 2), {"volume": True}, "volume"),
        ((2, 1, 3, 4, 5), {"volume": 3}, "volume"),
        ((3, 8, 9), {}, "volume"),
        ((3, 8, 9), {"mode": "channels"}, None),
    ],
)
def test_a_stack_comes_back_whole_or_by_frames(shape, option, stack):
    pixels = noise(*shape).astype(">u2")
    data = gwformat.encode(pixels, lossless=True, **option)
    found = gwformat.info(data)
    assert (found.shape, found.stack, sum(found.parts.values())) == (shape, stack, len(data))
    np.testing.assert_array_equal(gwformat.decode(data), pixels, strict=True)
    frames = pixels.reshape(found.frames, *gwformat.info(data, frame=0).shape)
    for number in (0, found.frames - 1, -1):
        np.testing.assert_array_equal(gwformat.decode(data, frame=number), frames[number], strict=True)
    with pytest.raises(IndexError, match=f"no frame {found.frames}"):
        gwformat.decode(data, frame=found.frames)


@pytest.mark.parametrize(
    ("options", "slab"),
    [({}, 32), ({"effort": 5}, 16), ({"effort": 0, "quality": 75}, 1)],
    ids=["quick", "smallest", "lossy"],
)
def test_one_frame_is_read_without_the_other_slabs(options, slab):
    file = Watched(gwformat.encode(noise(64, 32, 32), frames=True, **options))
    np.testing.assert_array_equal(gwformat.decode(file, frame=31), gwformat.decode(file.getvalue())[31])
    assert file.bytes_read < len(file.getvalue()) * (slab + 0.6) / 64
    assert file.tell() == 0


def test_pages_may_differ():
    palette = noise(4, 3)
    pages = [
        Frame(noise(5, 6) % 4, palette=palette, metadata={"page": 1}),
        landscape(),
        Frame(noise(2, 2) % 4, palette=palette),
    ]
    data = gwformat.encode(pages, frames=True, lossless=True, metadata={"page": 0, "title": "t"})
    assert gwformat.info(data).shape == ()
    assert gwformat.info(data).parts["palette"] == 1 + palette.size
    assert [gwformat.info(data, frame=n).metadata["page"] for n in range(3)] == [1, 0, 0]
    np.testing.assert_array_equal(gwformat.info(data, frame=2).palette, palette)
    np.testing.assert_array_equal(gwformat.decode(data, frame=1), landscape())
    with pytest.raises(GWError, match="frame="):
        gwformat.decode(data)


def test_psnr_holds_for_each_frame():
    decoded = gwformat.decode(gwformat.encode(FRAMES, frames=True, psnr=33))
    assert all(33 <= psnr(*pair) < 34 for pair in zip(decoded, FRAMES, strict=True))


@pytest.mark.parametrize("count", [1, 2, 3, 9])
@pytest.mark.parametrize("bpp", [0.5, 2])
def test_a_budget_counts_all_frames_and_is_filled(count, bpp):
    budget = bpp * FRAMES[:count].size / 8
    assert 0.95 * budget - 6 <= len(gwformat.encode(FRAMES[:count], frames=True, bpp=bpp)) <= budget


def test_a_budget_goes_to_the_frames_that_need_it():
    data = gwformat.encode([np.zeros((44, 52), np.uint8), marble()] * 3, frames=True, max_bytes=1200)
    sizes = [sum(gwformat.info(data, frame=number).parts.values()) for number in range(6)]
    assert max(sizes[::2]) < 25
    assert sum(sizes[1::2]) > 1100
    assert min(sizes[1::2]) > 200


def test_too_small_a_budget_names_the_least():
    with pytest.raises(GWError) as refusal:
        gwformat.encode(FRAMES, frames=True, max_bytes=30)
    least = int(re.search(r"max_bytes=(\d+)", str(refusal.value))[1])
    assert len(gwformat.encode(FRAMES, frames=True, max_bytes=least)) <= least


def test_an_ample_budget_gives_an_exact_stack():
    np.testing.assert_array_equal(gwformat.decode(gwformat.encode(FRAMES, volume=True, bpp=20)), FRAMES)


def test_slices_share_one_range():
    volume = np.stack([marble() * 1e-4, marble() * 1.0])
    data = gwformat.encode(volume, volume=True, quality=75)
    assert sum(gwformat.info(data, frame=0).parts.values()) < 50


@pytest.mark.parametrize("target", [{}, {"quality": 75}, {"max_bytes": 700}, {"psnr": 30}], ids=str)
def test_any_number_of_threads_gives_the_same_bytes(target):
    assert len({gwformat.encode(FRAMES, frames=True, threads=threads, **target) for threads in (1, 2, 5)}) == 1


@pytest.mark.parametrize("threads", [1, 3])
def test_progress_rises_to_one_and_can_end_the_work(threads):
    shares = []
    gwformat.encode(FRAMES, frames=True, threads=threads, progress=shares.append, quality=75)
    assert shares == sorted(shares)
    assert (len(set(shares)) > 3, shares[-1]) == (True, 1)

    def interrupt(done):
        if done > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gwformat.encode(FRAMES, frames=True, threads=threads, progress=interrupt, quality=75)


def test_every_flipped_bit_is_noticed():
    data = gwformat.encode(FRAMES[:2], frames=True, max_bytes=90)
    for bit in range(8 * len(data)):
        with pytest.raises(GWError):
            gwformat.decode((int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)))
