"""What a release offers, pinned in public_names.txt. A line changes only with an upgrade step in the changelog."""

import dataclasses
import inspect
from importlib.metadata import distribution
from pathlib import Path

import npe2

import gwformat
import gwformat_plugins
from gwformat import comparison
from gwformat.cli import main


def lines_of_value(name, value):
    if not callable(value):
        yield f"{name} = {value!r}"
    elif isinstance(value, type) and issubclass(value, Exception):
        yield f"{name}: a {value.__base__.__name__}"
    else:
        yield name
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            where = "" if parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD) else f"{place}: "
            default = "a function" if callable(parameter.default) else parameter.default
            default = parameter.empty if parameter.default is parameter.empty else default
            yield f"{name}({where}{parameter.replace(annotation=parameter.empty, default=default)})"
        if dataclasses.is_dataclass(value):
            yield from (
                f"{name}.{each}()" for each, _ in inspect.getmembers(value, inspect.isfunction) if each[0] != "_"
            )


def lines_of_command(name, command):
    yield name
    for parameter in command.params:
        for flag in (*parameter.opts, *parameter.secondary_opts):
            yield f"{name} {flag}"
            yield from (f"{name} {flag} {choice}" for choice in getattr(parameter.type, "choices", ()))


def offered():
    for module in (gwformat, comparison, gwformat_plugins):
        for name in module.__all__:
            yield from lines_of_value(f"{module.__name__}.{name}", getattr(module, name))
    yield from lines_of_command("gw", main)
    for name, command in main.commands.items():
        yield from lines_of_command(f"gw {name}", command)
    yield from (f"entry point {point.group}: {point.name}" for point in distribution("gwformat").entry_points)
    yield from (
        f"napari {each.id}" for each in npe2.PluginManifest.from_distribution("gwformat").contributions.commands
    )


def test_the_public_names_are_those_pinned():
    pinned = Path(__file__).with_name("public_names.txt").read_text(encoding="utf-8").splitlines()
    assert sorted(offered()) == sorted(pinned)


def test_the_api_page_has_every_public_name():
    page = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in (*gwformat.__all__, *comparison.__all__) if f"`{name}" not in page] == []
