import json
import os
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pytest
from PIL import Image

import gwformat
from gwformat.runtime import library
from tests.pictures import landscape

pytestmark = pytest.mark.slow


def test_info_shows_where_the_bytes_went(gw):
    gwformat.save(
        "a\nb.gw", np.float32(landscape()), nodata=np.nan, metadata={"exif": b"12345", "x": "\x1b[2J"}, quality=75
    )
    info, fields, text = gwformat.info("a\nb.gw"), json.loads(gw("info", ".", "--json")), gw("info", ".").decode()
    assert (fields["file"], fields["parts"], fields["nodata"]) == ("a\nb.gw", info.parts, "nan")
    assert text.startswith("a\\nb.gw: 56x40 RGB float32")
    assert all(f"{part} " in text for part in info.parts)
    assert "\x1b" not in text


@pytest.mark.parametrize("arguments", [["--help"], ["info", "a.gw"], ["encode", "--help"]], ids=str)
def test_help_and_info_import_no_kernels(gw, arguments):
    gwformat.save("a.gw", landscape(), quality=75)
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gwformat", *arguments], capture_output=True, check=True
    )
    assert b"click" in done.stderr
    assert b"runtime.kernels" not in done.stderr


def test_compare_writes_one_picture(gw):
    Image.fromarray(landscape()).save(r"é <&> $\x$.png")
    gw("compare", r"é <&> $\x$.png", "--max-bytes", 120, "--effort", 0)
    assert Image.open(r"é <&> $\x$.compare.png").width > 1500


def test_view_says_what_it_lacks(gw, monkeypatch, tmp_path):
    gwformat.save("a.gw", landscape(), quality=75)
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['napari'] = None")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert "pip install" in gw("view", "a.gw", fails=True)[0]


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a terminal")
def test_a_terminal_gets_a_progress_bar_and_a_reason_for_the_wait(gw, program, tmp_path):
    gwformat.save("a.gw", landscape()[..., 0] > 99)
    screen, terminal = os.openpty()
    variables = {"GWFORMAT_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([program, "decode", "a.gw"], stderr=terminal, env=os.environ | variables, check=True)
    shown = os.read(screen, 1 << 16)
    os.close(screen), os.close(terminal)
    assert b"100%" in shown
    assert shown.count(b"compiling") == 1


def test_a_picture_goes_to_a_device_but_not_to_a_terminal(gw, program):
    gwformat.save("a.gw", landscape())
    screen, terminal = os.openpty()
    done = subprocess.run([program, "decode", "a.gw", "-o", "-"], stdout=terminal, stderr=subprocess.PIPE)
    os.close(screen), os.close(terminal)
    assert b"cannot go to a terminal" in done.stderr
    subprocess.run([program, "decode", "a.gw", "-o", os.devnull], check=True)


def test_after_warmup_on_demand_kernels_need_no_compiler(gw, run_python, monkeypatch):
    monkeypatch.setenv("GWFORMAT_JIT", "1")
    gw("warmup")
    script = """
        import sys, gwformat, skimage.data
        for options in ({}, {"quality": 75}, {"max_bytes": 200, "effort": 5}):
            gwformat.decode(gwformat.encode(skimage.data.astronaut()[:64, :64], **options))
        print("llvmlite" in sys.modules, "numba" in sys.modules)
    """
    assert run_python(script) == ["True", "False"]


def test_the_version_says_which_kernels_are_in_use(gw, monkeypatch):
    assert gw("--version").decode().endswith(f"version {version('gwformat')}\nkernels: {library.description()}\n")
    monkeypatch.setenv("GWFORMAT_JIT", "1")
    assert b"on demand" in gw("--version")
