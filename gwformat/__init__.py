"""The .gw image format: pictures stored as geometry."""

import gwformat_plugins
from gwformat.container.nodes import MAGIC
from gwformat.decoding import bit_map, decode, partition
from gwformat.description import Info, info
from gwformat.encoding import encode, save
from gwformat.errors import GWError
from gwformat.frames import Frame
from gwformat.limits import Limits
from gwformat.partitions import Contour, Cut, Partition, Region, Square
from gwformat.svg import to_svg
from gwformat.turning import transform
from gwformat.verification import verify

__all__ = [
    "MAGIC",
    "Contour",
    "Cut",
    "Frame",
    "GWError",
    "Info",
    "Limits",
    "Partition",
    "Region",
    "Square",
    "bit_map",
    "decode",
    "encode",
    "info",
    "partition",
    "save",
    "to_svg",
    "transform",
    "verify",
]

gwformat_plugins.register()
