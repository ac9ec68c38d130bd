"""The reader contribution: opens a .gw file as layers."""

from collections.abc import Callable
from pathlib import Path

import gwformat
from napari_gw._layers import LayerData, cuts_layer, image_layer, regions_layer

Paths = str | Path | list[str]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    """napari's probe. It goes by name alone, so that a bad file gets our error and not "no reader"."""
    if all(each.suffix.lower() == ".gw" for each in _as_list(path)):
        return read_layers
    return None


def read_layers(path: Paths) -> list[LayerData]:
    """The picture, its regions (hidden) and its cuts, from bottom to top."""
    files = _as_list(path)
    if len(files) != 1:
        raise ValueError(f"cannot open {len(files)} .gw files as a stack; open them as separate layers")
    data, name = files[0].read_bytes(), files[0].stem
    try:
        pixels, partition = gwformat.decode(data), gwformat.partition(data)
    except gwformat.GWError as error:
        raise gwformat.GWError(f"cannot open {files[0].name}: {error}") from error
    return [image_layer(pixels, name), regions_layer(partition, name), cuts_layer(partition, name)]


def _as_list(path: Paths) -> list[Path]:
    return [Path(each) for each in path] if isinstance(path, list) else [Path(path)]
