"""The build hook either compiles the kernels, fails, or knowingly leaves them to numba. Nothing is compiled here."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from gwformat.runtime.platforms import this_platform

PROJECT = Path(__file__).parents[2]


@pytest.fixture
def build(tmp_path):
    """Ask the backend for a wheel, as pip does. The linker is broken, so a build of the kernels stops at once."""
    (tmp_path / "ziglang.py").write_text("raise SystemExit('the linker is broken')")

    def run(prelude="", **variables):
        script = f"{prelude}\nimport sys, hatchling.build\nhatchling.build.build_wheel(sys.argv[1])"
        variables = os.environ | {"GWFORMAT_JIT": "0", "PYTHONPATH": str(tmp_path)} | variables
        command = [sys.executable, "-c", script, tmp_path]
        return subprocess.run(command, cwd=PROJECT, env=variables, capture_output=True, text=True, timeout=600)

    return run


def requirements_in(folder):
    """Return the name of the one wheel in a folder, and the projects that it requires, by extra."""
    (path,) = folder.glob("*.whl")
    with zipfile.ZipFile(path) as wheel:
        (metadata,) = (wheel.read(name).decode() for name in wheel.namelist() if name.endswith("/METADATA"))
    requirements = {}
    for name, extra in re.findall(r"^Requires-Dist: ([\w-]+).*?(?:extra == '(\w+)')?$", metadata, re.MULTILINE):
        requirements.setdefault(extra, set()).add(name)
    return path.name, requirements


def test_a_failed_build_fails_the_install_with_its_error(build, tmp_path):
    done = build()
    assert done.returncode
    assert "the linker is broken" in done.stderr
    assert "GWFORMAT_JIT=1" in done.stderr
    assert not list(tmp_path.glob("*.whl"))


def test_a_built_library_goes_into_a_wheel_for_this_platform(build, tmp_path):
    prelude = """
import pathlib, subprocess
def pretend_to_build(command, **options):
    pathlib.Path(command[-1]).mkdir()
    pathlib.Path(command[-1], "library").touch()
    return subprocess.CompletedProcess(command, 0)
subprocess.run = pretend_to_build
"""
    assert build(prelude=prelude).returncode == 0
    name, requirements = requirements_in(tmp_path)
    assert name.endswith(f"-py3-none-{this_platform().wheel_tag}.whl")
    assert "numba" not in requirements[""]
    with zipfile.ZipFile(tmp_path / name) as wheel:
        assert "gwformat/runtime/compiled/library" in wheel.namelist()


@pytest.mark.parametrize(
    "options",
    [
        {"prelude": "import platform; platform.machine = lambda: 'riscv64'"},
        {"GWFORMAT_JIT": "1"},
    ],
    ids=["unsupported platform", "asked for"],
)
def test_a_wheel_that_compiles_on_demand_needs_numba(build, tmp_path, options):
    done = build(**options)
    assert done.returncode == 0, done.stderr
    name, requirements = requirements_in(tmp_path)
    assert name.endswith("-py3-none-any.whl")
    assert "numba" in requirements[""]


@pytest.mark.usefixtures("build")
def test_an_editable_install_needs_numba(tmp_path, monkeypatch):
    monkeypatch.setenv("GWFORMAT_JIT", "0")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    builder = WheelBuilder(str(PROJECT))
    hook, build_data = builder.get_build_hooks(str(tmp_path))["custom"], builder.get_default_build_data()
    hook.initialize("editable", build_data)
    hook.finalize("editable", build_data, "")
    assert [each[:5] for each in build_data["dependencies"]] == ["numba"]


def test_the_build_itself_is_given_numba():
    assert any(each.startswith("numba") for each in WheelBuilder(str(PROJECT)).config.dependencies)


def test_matplotlib_comes_only_with_the_extras_that_draw(build, tmp_path):
    build(GWFORMAT_JIT="1")
    _, requirements = requirements_in(tmp_path)
    assert {extra for extra, names in requirements.items() if "matplotlib" in names} == {"plot", "napari", "dev"}
    assert requirements["dev"] >= set().union(*(names for extra, names in requirements.items() if extra))
