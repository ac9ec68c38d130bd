"""Files of version 1 give the same pixels, for ever and on any processor."""

import hashlib
import re
from pathlib import Path

import pytest

import gwformat
from gwformat.container.nodes import INDEXES, LAYER_NAMES, read_file_header
from gwformat.container.windows import Window
from gwformat.image.layout import DTYPES, MODES
from tests.conformance.frozen import EXPECTED, FOLDER, fingerprint, read

PROJECT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_holds_what_it_held(name):
    data = read(name)
    info = gwformat.info(data)
    found = {
        "file": hashlib.sha256(data).hexdigest()[:16],
        "mode": info.mode,
        "labels": info.labels,
        "stack": info.stack,
        "shape": info.stack and list(info.shape),
        "overviews": list(info.overviews),
        "nodata": info.nodata is not None and repr(info.nodata),
        "palette": info.palette is not None and info.palette.tobytes().hex(),
        "metadata": info.metadata and repr(info.metadata),
        "frames": [fingerprint(gwformat.decode(data, frame=frame)) for frame in range(info.frames)],
    }
    assert {key: value for key, value in found.items() if value or key in EXPECTED[name]} == EXPECTED[name]


@pytest.mark.slow
@pytest.mark.parametrize("variables", [{"GWFORMAT_CPU": "baseline"}, {"NUMBA_DISABLE_JIT": "1"}], ids=str)
def test_the_pixels_depend_on_no_processor_or_compiler(run_python, variables):
    script = f"""
        import sys; sys.path.append({str(PROJECT)!r})
        import gwformat
        from tests.conformance.frozen import EXPECTED, fingerprint, read

        for name, expected in EXPECTED.items():
            frames = [fingerprint(gwformat.decode(read(name), frame=n)) for n in range(len(expected["frames"]))]
            if frames == expected["frames"]:
                print(name)
    """
    assert run_python(script, **variables) == list(EXPECTED)


def test_the_files_cover_the_format():
    assert {path.stem for path in FOLDER.iterdir()} == set(EXPECTED)
    infos = [gwformat.info(read(name)) for name in EXPECTED]
    tops = [read_file_header(Window.on(read(name))) for name in EXPECTED]
    indexes = {top.outline.layers[-1].name for top in tops} & set(INDEXES)
    assert {part for info in infos for part in info.parts} | indexes == {*LAYER_NAMES, "header", "overviews"}
    assert {info.dtype.newbyteorder("=") for info in infos} == set(DTYPES)
    assert {info.dtype.str[0] for info in infos} == set("<>|")
    assert {info.mode for info in infos} == set(MODES)
    assert {top.outline.orientation for top in tops} == set(range(8))
    assert {top.is_checked for top in tops if not top.outline.is_nest} == {False, True}


def test_the_trained_tables_are_those_that_the_format_names():
    text = (PROJECT / "docs/format.md").read_text(encoding="utf-8")
    named = dict(re.findall(r"^\| `(\S+\.np[yz])` .* `([0-9a-f]{16})` \|$", text, re.MULTILINE))
    package = Path(gwformat.__file__).parent
    assert named == {
        path.relative_to(package).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()[:16]
        for path in package.rglob("*.np[yz]")
    }
