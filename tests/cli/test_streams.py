import io
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gwformat
from tests.pictures import marble

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")]


@pytest.fixture
def stored():
    return gwformat.encode(marble(), lossless=True)


def test_the_standard_streams_by_name(gw, stored):
    tiff = gw("decode", "/dev/stdin", "--format", "tif", given=stored)
    np.testing.assert_array_equal(Image.open(io.BytesIO(tiff)), marble())
    assert gw("encode", "/dev/fd/0", "-o", "/dev/stdout", "--lossless", given=tiff) == stored
    assert b"52x44" in gw("info", "/dev/stdin", given=stored)
    assert not os.listdir()


def test_standard_output_that_is_a_file_is_added_to(gw, program, stored):
    Path("a.gw").write_bytes(stored)
    Path("log").write_bytes(b"before")
    with open("log", "ab") as log, open("a.gw", "rb") as given:
        subprocess.run([program, "decode", "/dev/stdin", "-o", "/dev/stdout"], stdin=given, stdout=log, check=True)
    assert Path("log").read_bytes().startswith(b"before\x89PNG")


@pytest.mark.parametrize("is_sound", [True, False])
def test_named_pipes_and_a_failure_does_not_leave_their_reader_waiting(command, stored, is_sound):
    os.mkfifo("in.gw"), os.mkfifo("out.webp")
    with ThreadPoolExecutor(2) as pool:
        pool.submit(Path("in.gw").write_bytes, stored if is_sound else b"junk")
        output = pool.submit(Path("out.webp").read_bytes)
        command("decode in.gw -o out.webp", fails=not is_sound)
    if is_sound:
        np.testing.assert_array_equal(Image.open(io.BytesIO(output.result())).convert("L"), marble())
    assert (bool(output.result()), Path("out.webp").is_fifo()) == (is_sound, True)


def test_save_takes_a_descriptor_by_name():
    reader, writer = os.pipe()
    gwformat.save(f"/dev/fd/{writer}", marble(), lossless=True)
    np.testing.assert_array_equal(gwformat.decode(os.read(reader, 1 << 16)), marble())
    os.close(reader), os.close(writer)
