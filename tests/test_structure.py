"""Rules for the source that import-linter cannot check."""

import ast
from collections import defaultdict
from pathlib import Path

PROJECT = Path(__file__).parents[1]
SOURCES = {
    path.relative_to(PROJECT).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for folder in ("gwformat", "plugins", "napari_gw")
    for path in (PROJECT / folder).rglob("*.py")
}


def definitions(statement):
    """Of classes and constants: each name, and what it is."""
    if isinstance(statement, ast.ClassDef):
        yield statement.name, ast.dump(statement)
    elif isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
        target, value = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target, statement.value
        names = getattr(target, "elts", [target])
        values = value.elts if len(names) > 1 and isinstance(value, ast.Tuple) else [value] * len(names)
        for name, each in zip(names, values, strict=True):
            if isinstance(name, ast.Name) and name.id.isupper():
                yield name.id, ast.dump(each)


def test_no_two_classes_or_constants_share_a_name_for_different_things():
    meanings = defaultdict(dict)
    for path, module in SOURCES.items():
        for name, meaning in (each for statement in module.body for each in definitions(statement)):
            meanings[name.lstrip("_")][meaning] = path
    assert {name: list(places.values()) for name, places in meanings.items() if len(places) > 1} == {}


def test_only_the_presets_interpret_the_effort():
    users = {
        path
        for path, module in SOURCES.items()
        if path.startswith("gwformat/")
        and any("effort" in (getattr(node, "id", None), getattr(node, "attr", None)) for node in ast.walk(module))
    }
    assert users == {"gwformat/api/encoding.py", "gwformat/encoder/presets.py"}
