"""Both promises hold against earlier releases, which `make test-promises` builds and lists in GWFORMAT_RELEASES."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
import zarr

import gwformat
from tests.conformance.frozen import RELEASES, read
from tests.pictures import landscape

PROJECT, NEW = Path(__file__).parents[2], Path(sys.executable)


@pytest.fixture(params=os.environ["GWFORMAT_RELEASES"].split())
def release(request):
    return PROJECT / "build/releases" / request.param


@pytest.fixture
def old_python(release):
    return release / "venv/bin/python"


def run(python, *arguments, folder):
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    if python != NEW:
        variables |= {"NUMBA_CACHE_DIR": str(python.parents[2] / "kernels"), "GWFORMAT_LIBRARY": ""}
    done = subprocess.run([python, *arguments], cwd=folder, env=variables, capture_output=True, text=True, timeout=3000)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def corpus(python, action, folder):
    return run(python, Path(__file__).with_name("corpus.py"), action, folder, folder=folder)


def readings_of(folder, old_python):
    """By the old release, and by this one."""
    return [json.loads(corpus(python, "read", folder)) for python in (old_python, NEW)]


def refusal_in(reading):
    return reading["refused"] if isinstance(reading, dict) else ""


def assert_well_read(readings):
    """A host may have no way to hold some kinds of picture, but the API reads them all."""
    refused = Counter(name.split()[-1] for name, reading in readings.items() if refusal_in(reading))
    tried = Counter(name.split()[-1] for name in readings)
    assert refused["by_the_api"] == refused["by_zarr"] == 0
    assert [host for host in tried if 2 * refused[host] > tried[host]] == []


@pytest.fixture
def manual(tmp_path, release):
    """The old release's docs, samples and tests, without its code."""
    for name in ("docs", "samples", "tests"):
        shutil.copytree(release / "source" / name, tmp_path / name)
    shutil.copy(release / "source/README.md", tmp_path)
    (tmp_path / "napari_gw/samples").mkdir(parents=True)  # where one script writes
    return tmp_path


def test_the_two_pythons_have_different_releases(manual, release, old_python):
    script = "import gwformat, importlib.metadata as m; print(m.version('gwformat'), gwformat.__file__)"
    old, new = (run(python, "-c", script, folder=manual).split() for python in (old_python, NEW))
    assert old[0] == release.name != new[0]
    assert Path(old[1]).is_relative_to(release)
    assert new[1] == gwformat.__file__


def test_its_files_open_as_they_did_in_every_host(tmp_path, release, old_python):
    corpus(old_python, "write", tmp_path)
    for sample in release.glob("source/samples/*.gw"):
        shutil.copy(sample, tmp_path)
    old, new = readings_of(tmp_path, old_python)
    opened = {name: reading for name, reading in old.items() if not refusal_in(reading)}
    assert {name: new[name] for name in opened} == opened
    assert_well_read(old)
    print(f"{len({name.split()[0] for name in opened})} files, {len(opened)} readings")


def test_it_reads_our_files_as_we_do_or_says_to_upgrade(tmp_path, release, old_python):
    corpus(NEW, "write", tmp_path)
    added = [name for number, names in RELEASES.items() if number > release.name for name in names]
    for name in added:
        (tmp_path / f"added-{name}.gw").write_bytes(read(name))
    old, new = readings_of(tmp_path, old_python)
    assert_well_read(new)
    told = {name for name, reading in old.items() if "upgrade gwformat" in refusal_in(reading)}
    assert {f"added-{name}.gw by_the_api" for name in added} <= told
    others = [name for name in old.keys() - told if not refusal_in(new[name])]
    assert {name: old[name] for name in others} == {name: new[name] for name in others}
    print(f"{len(told)} readings say to upgrade, and {len(others)} agree")


def test_its_documented_examples_run(manual):
    printed = run(
        NEW, "-m", "pytest", "-q", "--import-mode=importlib", "tests/test_docs.py", "-k", "examples", folder=manual
    )
    assert re.search(r"\b([6-9]|\d\d) passed", printed)


def test_its_samples_run(manual):
    (manual / "pictures").mkdir()
    shutil.copy(manual / "samples/camera.png", manual / "pictures")
    zarr.create_array(manual / "plain.zarr", data=landscape(), chunks=(32, 32, 3))
    for script, *arguments, result in [
        ("demo.py", "demo", "demo/demo.png"),
        ("previews.py", "previews.png", "previews.png"),
        ("make_samples.py", "napari_gw/samples/room.png"),
        ("convert_with_dask.py", "pictures", "packed", "packed/camera.png.gw"),
        ("convert_with_dask.py", "plain.zarr", "packed.zarr", "packed.zarr/c/0/0/0"),
    ]:
        run(NEW, f"samples/{script}", *arguments, folder=manual)
        assert (manual / result).stat().st_size
