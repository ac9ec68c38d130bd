"""The wheel, unpacked into an environment of its own, which borrows only the dependencies from this one."""

import os
import re
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from gwformat.runtime.platforms import this_platform

pytestmark = pytest.mark.slow

PROJECT = Path(__file__).parents[2]


def built(folder, **variables):
    """Build the wheel in a folder, and return it opened."""
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    variables = os.environ | {"GWFORMAT_JIT": "0"} | variables
    subprocess.run(command, cwd=PROJECT, env=variables, check=True)
    return zipfile.ZipFile(next(folder.glob("*.whl")))


def installed(wheel, root):
    venv.create(root)
    paths = sysconfig.get_paths("venv", {"base": root, "platbase": root})
    wheel.extractall(paths["purelib"])
    Path(paths["purelib"], "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return Path(paths["scripts"], "python")


def requirements_of(wheel):
    (name,) = (name for name in wheel.namelist() if name.endswith("/METADATA"))
    return re.findall(r"^Requires-Dist: (\w+)[^;\n]*$", wheel.read(name).decode(), re.MULTILINE)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    with built(tmp_path_factory.mktemp("dist")) as archive:
        yield archive


@pytest.fixture(scope="module")
def python_with_wheel(tmp_path_factory, wheel):
    return installed(wheel, tmp_path_factory.mktemp("venv"))


def test_the_wheel_is_for_this_platform_and_any_python_and_needs_no_compiler(wheel):
    assert wheel.filename.endswith(f"-py3-none-{this_platform().wheel_tag}.whl")
    assert {"numba", "llvmlite", "ziglang", "numpy"} & set(requirements_of(wheel)) == {"numpy"}


def test_the_build_imports_only_what_an_isolated_build_has(run_python):
    """pip builds the wheel with numba and NumPy, but without the package's other dependencies."""
    script = """
        import sys
        sys.modules.update(dict.fromkeys(["PIL", "click", "imagecodecs", "imageio", "msgpack", "scipy", "tifffile"]))
        import gwformat.runtime.build
        from gwformat.runtime.kernels import all_kernels
        print(len(all_kernels()) > 100)
    """
    assert run_python(script) == ["True"]


def test_the_wheel_saves_and_opens_with_no_numba_and_no_home(run_python, python_with_wheel, tmp_path):
    script = """
        import sys
        sys.modules.update(numba=None, llvmlite=None)
        import numpy as np, gwformat
        from gwformat.cli.warmup import warmup
        from gwformat.runtime import library

        warmup.callback()
        pixels = np.add.outer(np.arange(40), np.arange(50)).astype(np.uint8)
        print(abs(gwformat.decode(gwformat.encode(pixels, quality=75)) - pixels.astype(int)).mean() < 2)
        print(library.chosen().is_relative_to(sys.prefix))
    """
    variables = {"HOME": str(tmp_path / "none"), "GWFORMAT_LIBRARY": "", "GWFORMAT_JIT": "0"}
    assert run_python(script, python=python_with_wheel, **variables) == ["True", "True"]
    assert list(tmp_path.iterdir()) == []


def test_the_wheel_holds_our_packages_with_their_tables_and_nothing_else(wheel):
    names = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert {name.split("/")[0] for name in names} == {
        "gwformat",
        "gwformat.pth",
        "gwformat.start",
        "gwformat_hook",
        "gwformat_plugins",
        "napari_gw",
    }
    tables = [
        *PROJECT.glob("gwformat/**/*.np[yz]"),
        *PROJECT.glob("napari_gw/samples/*"),
        PROJECT / "gwformat/py.typed",
    ]
    assert {path.relative_to(PROJECT).as_posix() for path in tables} <= names


@pytest.mark.usefixtures("gw_path")
def test_all_three_hosts_find_the_installed_wheel(run_python, python_with_wheel):
    script = """
        import sys, imageio.v3, npe2, PIL.Image
        print(PIL.Image.open("picture.gw").format, imageio.v3.improps("picture.gw").dtype)
        manifest = npe2.PluginManifest.from_distribution("gwformat")
        manifest.validate_imports()
        print(*manifest.contributions.readers[0].filename_patterns)
        print(all(sys.modules[name].__file__.startswith(sys.prefix) for name in ("gwformat", "napari_gw")))
    """
    assert run_python(script, python=python_with_wheel) == ["GW", "uint8", "*.gw", "True"]


def test_a_wheel_with_no_library_compiles_on_demand(run_python, tmp_path):
    with built(tmp_path, GWFORMAT_JIT="1") as wheel:
        assert (wheel.filename.endswith("-py3-none-any.whl"), "numba" in requirements_of(wheel)) == (True, True)
        python = installed(wheel, tmp_path / "venv")
    script = """
        import numpy as np
        from gwformat.image.pixels import squared_error
        print(squared_error(np.zeros(2, np.uint8), np.ones(2, np.uint8)))
    """
    variables = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": "", "GWFORMAT_LIBRARY": ""}
    assert run_python(script, python=python, **variables) == ["2"]
    # In the environment, it would outlive an uninstall.
    assert [path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*_squared_error_*")] == ["cache"]


def test_npe2_finds_the_installed_manifest_valid(python_with_wheel, tmp_path):
    command = [python_with_wheel, "-m", "npe2", "validate", "gwformat", "--imports"]
    assert "valid!" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
