"""The widget contributions: compress a layer by eye, and look inside a file."""

from napari_gw._widget.inspector import InspectWidget
from napari_gw._widget.panel import CompressWidget

__all__ = ["CompressWidget", "InspectWidget"]
