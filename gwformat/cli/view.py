"""This module is the command `gw view`."""

import importlib.util
import os
import sys

import click

import gwformat
from gwformat.cli import parameters
from gwformat.cli.batch import inputs_in
from gwformat.cli.reporting import cause_of

_QT_BINDINGS = ("PySide6", "PyQt6", "PyQt5")


@click.command()
@parameters.inputs
def view(inputs: tuple[str, ...]) -> None:
    """Open .gw files in napari, with their partitions."""
    if not (importlib.util.find_spec("napari") and any(map(importlib.util.find_spec, _QT_BINDINGS))):
        raise click.ClickException("this needs napari and a Qt binding: pip install napari PySide6-Essentials")
    paths = [name for name, _ in inputs_in(inputs, {".gw"})]
    for path in paths:
        try:
            gwformat.info(path)
        except gwformat.GWError as error:
            raise click.ClickException(f"{path}: {cause_of(error)}") from error
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & {
        name for name, value in os.environ.items() if value
    }:
        raise click.ClickException("there is no display for napari: try `gw decode --partition` instead")
    import napari

    napari.Viewer().open(paths, plugin="gwformat")
    napari.run()
