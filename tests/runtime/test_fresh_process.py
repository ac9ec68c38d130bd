"""What only a new interpreter can show: the imports, and the kernels run without numba or with its checks."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gwformat
from gwformat.runtime import library
from tests.pictures import landscape, marble, noise

pytestmark = pytest.mark.slow


@pytest.fixture
def modules_after(tmp_path, run_python, method):
    (tmp_path / "picture.gw").write_bytes(gwformat.encode(landscape(), method=method, quality=75))

    def run(statement):
        return run_python(f"""
            import pathlib, sys, gwformat
            data = pathlib.Path("picture.gw").read_bytes()
            {statement}
            print(*sys.modules)
        """)

    return run


def test_info_needs_no_kernels(modules_after):
    assert not {"gwformat.runtime.kernels", "PIL", "imageio"} & set(modules_after("gwformat.info(data)"))


def test_opening_imports_nothing_heavy(modules_after):
    modules = modules_after("import PIL.Image; PIL.Image.open('picture.gw').load()")
    assert not {"scipy", "matplotlib", *["numba", "llvmlite"] * bool(library.chosen())} & set(modules)


def test_decoding_imports_no_encoder(modules_after, method):
    modules = modules_after("gwformat.decode(data); gwformat.partition(data)")
    assert f"gwformat.methods.{method}.decoder" in modules
    own = [name for name in modules if name.startswith("gwformat.")]
    assert [name for name in own if {"encoder", "search", "rate", "job"} & set(name.split("."))] == []


def test_a_plain_save_of_a_mask_imports_no_lossy_coder(run_python):
    modules = run_python("""
        import sys, numpy, PIL.Image
        PIL.Image.fromarray(numpy.tri(200, dtype="u1")).save("mask.gw")
        PIL.Image.open("mask.gw").load()
        print(*sys.modules)
    """)
    assert "gwformat.layers.slab.encoder" in modules
    assert [name for name in modules if name.startswith(("gwformat.coding.geometry", "gwformat.coding.wavelet"))] == []


def test_plain_python_draws_the_same_planes_to_the_last_bit(tmp_path, run_python, method):
    """NumPy neither fuses nor reorders arithmetic, so this fails if the compiled renderer does."""
    data = gwformat.encode(landscape(21, 27), method=method, max_bytes=150)
    (tmp_path / "picture.gw").write_bytes(data)
    script = """
        import hashlib, pathlib, gwformat
        from gwformat.coding.canvas import Canvas
        from gwformat.container.nodes import unpack
        from gwformat.methods import METHODS

        data = pathlib.Path("picture.gw").read_bytes()
        name = gwformat.info(data).methods[0]
        payload = dict(unpack(data).layers)[name]
        planes = METHODS[name].read(payload, Canvas(21, 27, 3)).render()
        for array in (planes, gwformat.decode(data), gwformat.partition(data).labels):
            print(hashlib.sha256(array).hexdigest())
    """
    digests = run_python(script)
    assert len(digests) == 3
    assert run_python(script, NUMBA_DISABLE_JIT="1") == digests


@pytest.fixture(scope="module")
def checked_folder(request, tmp_path_factory):
    """Where the kernels with bounds checks are cached."""
    return request.config.cache.mkdir("fuzz") if hasattr(request.config, "cache") else tmp_path_factory.mktemp("fuzz")


def test_a_slice_of_fuzzing_finds_no_fault(checked_folder):
    command = [sys.executable, "-m", "tests.fuzz", "--count=3000", f"--folder={checked_folder}"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=900)
    assert (done.returncode, done.stderr) == (0, "")
    assert int(re.match(r"pictures=(\d+)", done.stdout)[1]) > 600


def test_no_kernel_leaves_its_arrays(checked_folder, tmp_path, run_python, method):
    pictures = [landscape(21, 27), marble(), noise(1, 1), noise(1, 19, 3), noise(19, 1), noise(9, 10, 3)]
    np.savez(tmp_path / "pictures.npz", *pictures)
    script = f"""
        import numpy as np, gwformat
        from gwformat.image.pixels import squared_error

        for pixels in np.load("pictures.npz").values():
            for target in (dict(quality=40), dict(quality=100), dict(max_bytes=40)):
                data = gwformat.encode(pixels, method={method!r}, **target)
                gwformat.decode(data), gwformat.info(data).geometry and gwformat.partition(data)
        try:
            squared_error(np.zeros(9, np.uint8), np.zeros(8, np.uint8))
        except IndexError:
            print("checked")
    """
    variables = {"GWFORMAT_JIT": "1", "NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(checked_folder / "kernels")}
    assert run_python(script, **variables) == ["checked"]
