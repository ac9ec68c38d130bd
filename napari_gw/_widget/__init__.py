"""The widget contribution: compress a layer by eye, and explore the result."""

from napari_gw._widget.panel import CompressWidget

__all__ = ["CompressWidget"]
