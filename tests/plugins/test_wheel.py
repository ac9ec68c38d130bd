"""The wheel, unpacked into an environment of its own, which borrows only the dependencies from this one."""

import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

PROJECT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(command, cwd=PROJECT, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as archive:
        yield archive


@pytest.fixture(scope="module")
def python_with_wheel(tmp_path_factory, wheel):
    root = tmp_path_factory.mktemp("venv")
    venv.create(root)
    paths = sysconfig.get_paths("venv", {"base": root, "platbase": root})
    wheel.extractall(paths["purelib"])
    Path(paths["purelib"], "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return Path(paths["scripts"], "python")


def test_the_wheel_holds_our_packages_with_their_tables_and_nothing_else(wheel):
    names = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert {name.split("/")[0] for name in names} == {
        "gwformat",
        "gwformat.pth",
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


def test_compiled_kernels_stay_out_of_the_environment(run_python, python_with_wheel, tmp_path):
    """Or they would outlive an uninstall."""
    script = """
        import numpy as np
        from gwformat.image.pixels import squared_error
        print(squared_error(np.zeros(2, np.uint8), np.ones(2, np.uint8)))
    """
    variables = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    assert run_python(script, python=python_with_wheel, **variables) == ["2"]
    assert (len(list(tmp_path.rglob("*.nbi"))), list(python_with_wheel.parents[1].rglob("*.nbi"))) == (1, [])


def test_npe2_finds_the_installed_manifest_valid(python_with_wheel, tmp_path):
    command = [python_with_wheel, "-m", "npe2", "validate", "gwformat", "--imports"]
    assert "valid!" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
