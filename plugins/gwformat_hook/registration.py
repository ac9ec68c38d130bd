"""This module adds .gw to Pillow's and imageio's tables. The entries name the plugins without importing them."""

from __future__ import annotations

TYPE_CHECKING = False  # Importing `typing` would slow the start of every process.
if TYPE_CHECKING:
    from types import ModuleType
    from typing import IO

    from PIL.Image import Image
    from PIL.ImageFile import ImageFile

MAGIC = b"\x9dW"  # This repeats `gwformat.MAGIC`, since importing that would load NumPy in every process.
FORMAT = "GW"
EXTENSION = ".gw"
FORMAT_DESCRIPTION = "Geometric wavelet image"
MIME_TYPE = "image/x-gw"


def register_with_pillow(pil_image: ModuleType) -> None:
    """Add .gw to `PIL.Image`.

    Pillow gets functions that import the plugin when called: `PIL.ImageFile`, which the plugin
    subclasses, may be the very module that is importing `PIL.Image` just now.
    """
    pil_image.register_open(FORMAT, _open, has_magic)
    pil_image.register_save(FORMAT, _save)
    pil_image.register_save_all(FORMAT, _save_all)
    pil_image.register_extension(FORMAT, EXTENSION)
    pil_image.register_mime(FORMAT, MIME_TYPE)


def register_with_imageio(config: ModuleType) -> None:
    """Add .gw to `imageio.config`."""
    if EXTENSION in config.known_extensions:
        return
    plugins, module = config.known_plugins, "gwformat_plugins.imageio_plugin"

    # With no extension to go by, imageio tries its plugins in order. The sniffer must precede Pillow,
    # which would take our files too, but knows neither our options nor every kind of array.
    others = dict(plugins)
    plugins.clear()
    plugins["gw-sniffer"] = config.PluginConfig("gw-sniffer", "SniffingPlugin", module)
    plugins.update(others)
    for name in (FORMAT.lower(), FORMAT):
        plugins[name] = config.PluginConfig(name, "GWPlugin", module)

    extension = config.FileExtension(extension=EXTENSION, priority=[FORMAT.lower()], name=FORMAT_DESCRIPTION)
    config.known_extensions[EXTENSION] = [extension]
    config.extension_list.append(extension)


def has_magic(prefix: bytes) -> bool:
    return prefix.startswith(MAGIC)


def _open(file: IO[bytes], filename: str | bytes) -> ImageFile:
    return _pillow_plugin().GWImageFile(file, filename)


def _save(image: Image, file: IO[bytes], filename: str | bytes) -> None:
    _pillow_plugin().save(image, file)


def _save_all(image: Image, file: IO[bytes], filename: str | bytes) -> None:
    _pillow_plugin().save_all(image, file)


def _pillow_plugin() -> ModuleType:
    """Import the Pillow plugin by its name, as imageio and zarr import theirs."""
    import importlib

    return importlib.import_module("gwformat_plugins.pillow_plugin")
