"""Read and write the .gw image format, which stores pictures as geometry.

Use `encode` or `save` to write a file, `decode` to read its pixels and `info` to read its headers. Importing this
package also registers the format with Pillow and imageio.
"""

import gwformat_hook
from gwformat.api.decoding import bit_map, decode, partition
from gwformat.api.description import Info, info
from gwformat.api.encoding import encode, save
from gwformat.api.previews import preview
from gwformat.api.segmentation import segment
from gwformat.api.transforms import transform
from gwformat.api.verification import verify
from gwformat.container.nodes import MAGIC
from gwformat.decoder.cache import SliceCache
from gwformat.errors import GWError
from gwformat.image.frames import Frame
from gwformat.image.partitions import Contour, Cut, Partition, Region, Square
from gwformat.image.shapes import Polygon
from gwformat.limits import Limits
from gwformat.svg import to_svg

__all__ = [
    "MAGIC",
    "Contour",
    "Cut",
    "Frame",
    "GWError",
    "Info",
    "Limits",
    "Partition",
    "Polygon",
    "Region",
    "SliceCache",
    "Square",
    "bit_map",
    "decode",
    "encode",
    "info",
    "partition",
    "preview",
    "save",
    "segment",
    "to_svg",
    "transform",
    "verify",
]

gwformat_hook.register()
