"""MkDocs hooks: the pages that live outside this folder, and the API's reference from its docstrings."""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

import gwformat
from gwformat import comparison

_PROJECT = Path(__file__).parents[1]
_OUTSIDE = {"README.md": "index.md", "CHANGELOG.md": "changelog.md", "samples/README.md": "samples.md"}
_LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[)#])")


def on_files(files: Files, config: Any) -> Files:
    for source, name in _OUTSIDE.items():
        text = _with_links_moved((_PROJECT / source).read_text(encoding="utf-8"), posixpath.dirname(source))
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri in _OUTSIDE.values():
        return markdown
    if "/" not in page.file.src_uri:  # A page in a folder links only to others in `docs`, which stay where they are.
        markdown = _with_links_moved(markdown, "docs")
    if page.file.src_uri != "api.md":
        return markdown
    names = [f"{module.__name__}.{name}" for module in (gwformat, comparison) for name in module.__all__]
    functions_first = sorted(names, key=lambda name: ("comparison" in name, name.rpartition(".")[2][0].isupper()))
    return "\n\n".join([markdown, "## Reference", *(f"::: {name}" for name in functions_first)])


def _with_links_moved(text: str, folder: str) -> str:
    """Return a page with its links changed from the project's folders to the top folder of the site."""

    def moved(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(folder, link[0]))
        return _OUTSIDE.get(target, target.removeprefix("docs/"))

    return _LINK.sub(moved, text)
