"""The .gw image format: pictures stored as geometry."""

import gwformat_plugins
from gwformat.container import MAGIC
from gwformat.decoding import Info, decode, info, partition
from gwformat.encoding import encode
from gwformat.errors import GWError
from gwformat.partitions import Contour, Cut, Partition, Region, Square

__all__ = [
    "MAGIC",
    "Contour",
    "Cut",
    "GWError",
    "Info",
    "Partition",
    "Region",
    "Square",
    "decode",
    "encode",
    "info",
    "partition",
]

gwformat_plugins.register()
