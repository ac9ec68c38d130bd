"""The errors that gwformat raises."""


class GWError(ValueError):
    """Data that is not a whole, valid .gw file, or that .gw cannot store as asked."""
