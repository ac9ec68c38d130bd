"""Define the errors that gwformat raises."""

# The encoder and the imageio plugin share this message.
MASKED_ARRAY = "cannot store a masked array's mask: fill it, and give that value as nodata"


class GWError(ValueError):
    """The data is not a complete, valid .gw file, or an image cannot be stored as requested.

    A file that exceeds one of the reader's `Limits` also raises this error.
    """


class TruncatedError(GWError):
    """The bytes that were asked for lie past the end of a file that has been cut short."""


class OverBudgetError(GWError):
    """No file of the picture fits in the bytes that were allowed."""


class NoSuchFrameError(GWError, IndexError):
    """The file does not have the frame that was requested."""


def unknown(feature: str) -> GWError:
    """Return the error for a file that uses a feature, such as "a mode", which this release does not know."""
    return GWError(f"this .gw file has {feature} unknown to this reader: upgrade gwformat, or the file is damaged")
