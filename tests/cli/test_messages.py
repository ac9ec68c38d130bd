import re
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gwformat
from tests.costly_stacks import costly_stacks
from tests.pictures import marble, noise

HOSTILE = "a\x1b[2J\n\x9b\u202e"


@pytest.mark.parametrize(
    "arguments",
    [
        [HOSTILE],
        [f"--{HOSTILE}"],
        ["encode", f"--{HOSTILE}"],
        ["encode", HOSTILE],
        ["encode", "a.gw", "--method", HOSTILE],
        ["encode", "a.gw", "-o", f"{HOSTILE}.gw"],
        ["decode", "a.gw", "-o", f"b.{HOSTILE}"],
        ["decode", f"{HOSTILE}.gw"],
        ["compare", "a.gw", HOSTILE],
        ["info", "--limit", HOSTILE, "a.gw"],
        ["view", HOSTILE],
    ],
    ids=ascii,
)
def test_a_users_text_is_escaped_in_one_line(command, arguments):
    for name in ("a.gw", f"{HOSTILE}.gw"):
        gwformat.save(name, marble(), metadata={HOSTILE: 1})
    (line,) = command("", *arguments, fails=None)
    assert line.isprintable()
    if arguments[:3] == ["encode", "a.gw", "-o"]:
        assert "exists already" in line


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437", "utf-8"])
def test_no_encoding_makes_the_command_fail(gw, monkeypatch, encoding):
    gwformat.save("日本\udcff.gw", marble(), metadata={"place": "日本"})
    monkeypatch.setenv("PYTHONIOENCODING", encoding)
    assert b"place = " in gw("info", ".")


@pytest.mark.parametrize(
    ("line", "pattern"),
    [
        ("encode a.png --max-bytes 3", r"--max_bytes=\d+"),
        ("encode a.png --bpp 0.001", r"--bpp=[\d.]+"),
        ("encode a.npy --no-residual --method bsp --effort 0 --psnr 150", r"--psnr=[\d.]+"),
        ("encode a.png --limit pixels=9", r"--limit \S+"),
        ("encode a.bmp --limit pixels=9", r"--limit \S+"),
        ("decode b.gw --limit frames=1", r"--limit \S+"),
        ("info b.gw --limit frames=1", r"--limit \S+"),
        ("decode b.gw -o b.svg", r"--frame \d"),
        ("decode b.gw -o b.npy", r"--frame \d"),
        ("decode a.gw -o a.png", "--force"),
    ],
)
def test_advice_works_when_followed(command, line, pattern):
    Image.fromarray(marble()).save("a.png"), Image.fromarray(marble()).save("a.bmp")
    np.save("a.npy", marble()[:12, :12] ** 1.1)
    gwformat.save(
        "a.gw" if "a.gw" in line else "b.gw",
        [marble(), marble()[: 44 if "--limit" in line or "a.gw" in line else 9]],
        frames=True,
        residual=False,
    )
    (error,) = command(line, fails=True)
    command(f"{line} {re.search(pattern, error)[0]}")


def test_each_file_gets_its_own_warning(command):
    for name in ("a.npy", "b.npy"):
        np.save(name, noise(5, 9))
        Path(name).write_bytes(Path(name).read_bytes() + b"more")
    first, second = sorted(command("encode a.npy b.npy"))
    assert (first[:15], second[:15]) == ("Warning: a.npy:", "Warning: b.npy:")


def test_flags_say_what_the_axes_of_an_array_mean(command):
    np.save("a.npy", noise(5, 9, 11))
    for flag, frames in (("--frames", 5), ("--volume=1", 5), ("--mode=channels", 1)):
        assert command(f"encode a.npy --lossless -f {flag}") == []
        assert gwformat.info("a.gw").frames == frames


def test_a_clash_of_options_is_told_in_flags(command):
    np.save("a.npy", noise(5, 9, 11))
    assert command("encode a.npy --frames --volume 1", fails=True) == [
        "Error: a.npy: give --frames or --volume=1, not both"
    ]


def test_compare_says_what_it_leaves_out(command):
    gwformat.save("a.gw", noise(2, 16, 16, 4), mode="channels", lossless=True)
    (line,) = command("compare a.gw --effort 0")
    assert "first of its 2 frames" in line
    assert "4 channel" in line
    assert Path("a.compare.png").exists()


def test_compare_without_matplotlib_says_what_to_install_before_it_opens_the_picture(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    (line,) = command("compare missing.png", fails=True)
    assert line.endswith("pip install matplotlib")


def test_verbose_shows_the_log_and_twice_shows_more(command):
    Image.fromarray(marble()).save("a.png")
    quiet, once, twice = (command(f"encode a.png -f --max-bytes 200 {flag}") for flag in ("", "-v", "-vv"))
    assert not quiet
    assert once[-1].startswith("a.png: picture: chose: lossy")
    once, twice = ({re.sub(r"[\d.]+ s$", "", line) for line in lines} for lines in (once, twice))
    assert once < twice


def test_a_tiny_file_of_many_frames_is_refused_before_any_is_read(command):
    Path("many.gw").write_bytes(costly_stacks()["still dot"]())
    (line,) = command("decode many.gw -o many.tif", fails=True)
    assert "limit on work" in line


@pytest.mark.parametrize("count", [1, 3])
def test_the_start_of_a_file_is_decoded_only_with_partial(command, count):
    data = gwformat.encode(np.stack([marble(96, 96)] * count), frames=True, preview=True)
    Path("a.gw").write_bytes(data[:-100])
    assert "--partial" in command("decode a.gw -o a.npy", fails=True)[0]
    command("decode a.gw -o a.npy --partial")
    assert np.array_equal(np.load("a.npy").squeeze(), gwformat.decode(data[:-100], partial=True).squeeze())


@pytest.mark.parametrize(
    "line", ["decode a.gw --partial --partition", "encode a.gw -o b.gw --no-preview --preview-bytes 99"]
)
def test_flags_that_contradict_each_other_are_refused(command, line):
    gwformat.save("a.gw", marble())
    assert "cannot go with" in command(line, fails=True)[-1]
