"""This package has the plugin's two widgets: one compresses a layer by eye, and the other looks inside a file."""

from napari_gw._widget.inspector import InspectWidget
from napari_gw._widget.panel import CompressWidget

__all__ = ["CompressWidget", "InspectWidget"]
