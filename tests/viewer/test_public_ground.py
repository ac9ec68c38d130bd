"""The plugin uses only the public names of other libraries, which their next releases are likely to keep."""

import ast
import re
from pathlib import Path

import pytest

PLUGIN = Path(__file__).parents[2] / "napari_gw"
PYTHONS_OWN = {"__getitem__", "__init__", "__main__", "__name__"}
STACK_WALKING = {"currentframe", "extract_stack", "f_back", "f_locals", "getouterframes", "tb_frame", "walk_stack"}


def is_private(name):
    return re.fullmatch(r"_+[^\W_]\w*", name) is not None and name not in PYTHONS_OWN


def is_on_self(node):
    return isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in ("self", "cls")


def own_attributes(module):
    """Yield each use of `self.name` or `cls.name` whose class defines that name, and so does not inherit it."""
    for owner in (node for node in ast.walk(module) if isinstance(node, ast.ClassDef)):
        uses = list(filter(is_on_self, ast.walk(owner)))
        defined = {use.attr for use in uses if isinstance(use.ctx, ast.Store)}
        defined |= {node.name for node in owner.body if isinstance(node, ast.FunctionDef)}
        defined |= {node.target.id for node in owner.body if isinstance(node, ast.AnnAssign)}
        yield from (use for use in uses if use.attr in defined)


def dotted_names(node):
    """Return the names that a node may reach in another library. Any string counts, since `getattr` may be given it."""
    match node:
        case ast.Import():
            return [alias.name for alias in node.names]
        case ast.ImportFrom():
            return [f"{node.module}.{alias.name}" for alias in node.names]
        case ast.Attribute():
            return [f"inspect.{node.attr}" if getattr(node.value, "id", None) == "inspect" else node.attr]
        case ast.Constant(value=str(text)) if re.fullmatch(r"[\w.]+", text):
            return [text]
    return []


def forbidden_names(source):
    own = set(own_attributes(module := ast.parse(source)))
    return [
        f"line {node.lineno}: {name}"
        for node in ast.walk(module)
        for name in dotted_names(node)
        if node not in own and not name.startswith("napari_gw.")
        if name == "inspect.stack" or any(is_private(part) or part in STACK_WALKING for part in name.split("."))
    ]


def test_the_plugin_uses_no_private_name_of_another_library_and_walks_no_stack():
    found = {path.relative_to(PLUGIN): forbidden_names(path.read_text("utf-8")) for path in PLUGIN.rglob("*.py")}
    assert Path("_reader.py") in found
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "source",
    [
        "import napari._qt.qt_viewer",
        "from napari._qt import qt_viewer",
        "from napari.utils import _proxies",
        "importlib.import_module('numpy._core')",
        "layer._max_vectors_thumbnail = 16",
        "self.viewer.layers._activate_on_insert = False",
        "getattr(viewer, '__wrapped__', viewer)",
        "class Bar(progress):\n    def count(self): return len(self._all_instances)",
        "sys._getframe()",
        "inspect.currentframe()",
        "from inspect import stack",
    ],
)
def test_each_way_to_a_private_name_is_noticed(source):
    assert len(forbidden_names(source)) == 1
