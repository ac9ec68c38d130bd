"""The errors that gwformat raises."""

MASKED_ARRAY = "cannot store a masked array's mask: fill it, and give that value as nodata"


class GWError(ValueError):
    """Data that is not a whole, valid .gw file, or that .gw cannot store as asked."""


class NoSuchFrameError(GWError, IndexError):
    """A frame was asked for that the file does not have."""


def unknown(feature: str) -> GWError:
    return GWError(f"this .gw file has {feature} unknown to this reader: upgrade gwformat, or the file is damaged")
