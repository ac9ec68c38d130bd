"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner
from PIL import Image

import gwformat
from gwformat.cli import main
from tests.pictures import landscape

pytestmark = pytest.mark.slow

PROJECT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(PROJECT).as_posix(): path.read_text(encoding="utf-8")
    for path in (*sorted(PROJECT.glob("*.md")), PROJECT / "samples/README.md", *sorted(PROJECT.glob("docs/**/*.md")))
}


def blocks_of(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


def commands_of(page):
    lines = (line for block in blocks_of(page, "sh") for line in block.splitlines())
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("gw ")]


@pytest.fixture
def files_that_examples_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("scans").mkdir()
    for name in ("photo.png", "scans/a.png"):
        Image.fromarray(landscape(96, 128)).save(name)
    gwformat.save("logo.gw", landscape(), residual=False)
    return set(tmp_path.rglob("*"))


@pytest.mark.usefixtures("files_that_examples_name")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page, "python")])
def test_python_examples_run_without_error_or_warning(page, recwarn):
    exec(compile("\n".join(blocks_of(page, "python")), page, "exec"), {})
    assert [str(warning.message) for warning in recwarn if warning.category is UserWarning] == []


@pytest.mark.parametrize("page", [page for page in PAGES if commands_of(page)])
def test_command_examples_run(page, files_that_examples_name, tmp_path):
    for arguments in commands_of(page):
        result = CliRunner().invoke(main, arguments)
        assert result.exit_code == 0, (arguments, result.output)
    assert set(tmp_path.rglob("*")) > files_that_examples_name


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", PAGES[page], flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        target = (PROJECT / page).parent / file if file else PROJECT / page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
