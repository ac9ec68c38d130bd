from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageSequence

import gwformat
from tests.cli.formats import foreign
from tests.pictures import noise


def sprites():
    """A square that moves over nothing, rests, and leaves."""
    frames = np.zeros((5, 8, 24, 4), np.uint8)
    for frame, left in zip(frames, (0, 8, 8, 16), strict=False):
        frame[2:6, left : left + 6] = 255, 10 * left, 0, 255
    return frames


def shown(name):
    """Each frame with no hidden colour, and its duration."""
    frames = (
        (np.array(each.convert("RGBA")), each.info.get("duration")) for each in ImageSequence.Iterator(Image.open(name))
    )
    return [((pixels * (pixels[..., 3:] > 0)).tolist(), duration) for pixels, duration in frames]


@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
@pytest.mark.parametrize("is_opaque_at_first", [False, True])
def test_every_frame_is_shown_as_it_was_for_as_long(command, suffix, is_opaque_at_first):
    frames, durations = sprites(), [10, 20, 30, 40, 2500]
    frames[0, ..., 3] |= 255 * is_opaque_at_first
    gwformat.save("a.gw", frames, metadata={"duration": durations, "loop": 0}, lossless=True)
    assert command(f"decode a.gw -o a.{suffix}") + command(f"encode a.{suffix} -o b.gw --lossless") == []
    assert shown(f"a.{suffix}") == shown("b.gw") == list(zip(frames.tolist(), durations, strict=True))


def test_a_gif_shows_more_colours_than_one_palette_holds(command):
    frames = np.zeros((3, 10, 60, 3), np.uint8)
    for number in range(3):
        frames[number:, :, 20 * number : 20 * number + 20] = noise(10, 60, 3)[:, 20 * number : 20 * number + 20]
    gwformat.save("a.gw", frames, lossless=True)
    assert command("decode a.gw -o a.gif") == []
    np.testing.assert_array_equal(imagecodecs.gif_decode(Path("a.gif").read_bytes())[..., :3], frames)
    assert "exact colours" in command("decode a.gw -o b.gif --frame 2")[0]


@pytest.mark.parametrize(
    ("source", "loop", "found"),
    [
        ("gif", None, {"gif": None, "png": 1, "webp": 1}),
        ("gif", 0, {"gif": 0, "png": 0, "webp": 0}),
        ("gif", 3, {"gif": 3, "png": 4, "webp": 4}),  # GIF counts repeats, and the others count plays
        ("png", 1, {"gif": None, "png": 1, "webp": 1}),
        ("webp", 3, {"gif": 2, "png": 3, "webp": 3}),
        ("avif", None, {"png": 0}),
    ],
)
def test_it_plays_as_often(command, source, loop, found):
    first, second = (Image.new("RGB", (8, 8), colour) for colour in ("red", "blue"))
    first.save(f"a.{source}", append_images=[second], duration=50, **{} if loop is None else {"loop": loop})
    command(f"encode a.{source} --lossless")
    for suffix, wanted in found.items():
        assert command(f"decode a.gw -o b.{suffix}") == []
        assert Image.open(f"b.{suffix}").info.get("loop") == wanted


def test_timing_that_a_format_rounds_or_lacks_is_named(command):
    gwformat.save("a.gw", sprites(), metadata={"duration": 1000 / 30, "loop": 0}, lossless=True)
    assert command("decode a.gw") == []
    assert command("decode a.gw -o a.gif") == ["Warning: a.gw: the .gif file does not keep the timing"]
    assert command("decode a.gw -o a.tif") == ["Warning: a.gw: the .tif file does not keep the loop count, the timing"]


def test_a_gifs_xmp_is_stored(command):
    Image.new("P", (4, 4)).save("a.gif")
    extension = b"\x21\xff\x0bXMP DataXMP" + foreign.XMP + b"\1" + bytes(range(255, -1, -1)) + b"\0"
    Path("a.gif").write_bytes(Path("a.gif").read_bytes()[:-1] + extension + b";")
    assert command("encode a.gif") == []
    assert gwformat.info("a.gw").metadata["xmp"] == foreign.XMP


def test_a_poster_stays_out_of_the_animation(command):
    poster, *frames = (Image.new("RGB", (8, 8), colour) for colour in ("blue", "red", "green"))
    poster.save("a.png", append_images=frames, default_image=True, duration=[30, 40])
    assert command("encode a.png --lossless") + command("decode a.gw -o b.png") == []
    assert (Image.open("b.png").default_image, shown("b.png")) == (True, shown("a.png"))
    assert "the still picture" in command("decode a.gw -o b.gif")[0]
    assert shown("b.gif") == shown("a.png")[1:]


@pytest.mark.parametrize(("disposal", "in_last_frame"), [(0, [0, 1, 2]), (1, [2]), (2, [0, 2])])
def test_an_apng_is_disposed_of_as_it_says(command, disposal, in_last_frame):
    """The second frame covers the canvas, and is then left, cleared or undone."""
    frames = sprites()[[0, 1, 3]]
    frames[1, 0, 0] = frames[1, -1, -1] = 255
    first, *rest = map(Image.fromarray, frames)
    first.save("a.png", append_images=rest, disposal=[0, disposal, 0], blend=1, duration=10)
    command("encode a.png --lossless")
    wanted = [frames[0], frames[0] + frames[1], frames[in_last_frame].sum(axis=0)]
    np.testing.assert_array_equal(gwformat.decode("a.gw"), wanted)


def test_an_apng_is_blended_with_its_alpha(command):
    under, over = Image.fromarray(noise(8, 8, 4)), Image.fromarray(noise(8, 8, 4)[::-1])
    under.save("a.png", append_images=[over], blend=1)
    command("encode a.png --lossless")
    np.testing.assert_allclose(gwformat.decode("a.gw", frame=1), Image.alpha_composite(under, over), atol=1)


def test_frames_with_different_palettes_keep_their_colours(command):
    first, second = (Image.fromarray(noise(9, 11, 3) // count).quantize(9) for count in (1, 2))
    first.save("a.gw", append_images=[second], duration=20)
    assert command("decode a.gw") == []
    np.testing.assert_array_equal(foreign.frames_in("a.png"), [first.convert("RGB"), second.convert("RGB")])
    assert "the palette" in command("decode a.gw -o a.npy")[0]


def test_a_gif_with_no_timing_at_all_still_plays_once(command):
    Image.new("RGB", (8, 8), "red").save("a.gif", append_images=[Image.new("RGB", (8, 8), "blue")])
    assert command("encode a.gif --lossless") + command("decode a.gw") + command("decode a.gw -o b.gif") == []
    assert (Image.open("a.png").info["loop"], Image.open("b.gif").info.get("loop")) == (1, None)


def test_a_later_frames_own_text_is_named(command):
    frames = [
        gwformat.Frame(each, metadata={"text": {"Comment": text}}) for each, text in zip(sprites(), "ab", strict=False)
    ]
    gwformat.save("a.gw", frames, frames=True, lossless=True)
    assert "the text" in command("decode a.gw")[0]
