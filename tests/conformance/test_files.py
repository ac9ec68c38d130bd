"""Released files give the same pixels, for ever and on any processor."""

import hashlib
import re
from pathlib import Path

import pytest

import gwformat
from gwformat.container.nodes import LAYER_NAMES, read_file_header, unpack
from gwformat.container.windows import Window
from gwformat.image.layout import DTYPES, MODES
from tests.conformance.frozen import EXPECTED, FOLDER, RELEASES, description, read
from tests.fuzz.mutations import FIRST_LAYERS, nodes_in

PROJECT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_holds_what_it_held(name):
    assert description(read(name)) == EXPECTED[name]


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


def kinds_in(names):
    return {layer.name for name in names for node in nodes_in(unpack(read(name))) for layer in node.layers}


def test_every_file_belongs_to_one_release():
    assert sorted(path.stem for path in FOLDER.iterdir()) == sorted(
        name for added in RELEASES.values() for name in added
    )


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("expected.json", "0d0808610fc94095"),
        ("expected-1.1.json", "aa9f62a44bedfc9d"),
        ("expected-2.0.json", "8a9b99149506ce80"),
    ],
)
def test_what_is_expected_never_changes(name, digest):
    assert hashlib.sha256(FOLDER.with_name(name).read_bytes()).hexdigest()[:16] == digest


def test_the_files_of_1_1_cover_its_additions():
    names = RELEASES["1.1"]
    assert kinds_in(names) >= set(LAYER_NAMES[: LAYER_NAMES.index("wavefront")]) - set(FIRST_LAYERS)
    assert "kept" in {node.kind for node in nodes_in(unpack(read("patches")))}
    assert {gwformat.info(read(name)).dtype.newbyteorder("=") for name in names} == set(DTYPES)


def test_the_files_of_2_0_have_a_wavefront_of_every_type():
    names = [name for name in RELEASES["2.0"] if "wavefront" in kinds_in([name])]
    assert {gwformat.info(read(name)).dtype.newbyteorder("=") for name in names} == set(DTYPES)


def test_the_files_of_1_0_cover_its_format():
    names = RELEASES["1.0"]
    infos = [gwformat.info(read(name)) for name in names]
    tops = [read_file_header(Window.on(read(name))) for name in names]
    assert kinds_in(names) == set(FIRST_LAYERS)
    assert any(info.overviews for info in infos)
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
