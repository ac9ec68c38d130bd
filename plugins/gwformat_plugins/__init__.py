"""The adapters for Pillow, imageio and zarr. Each is imported by its host, on first use."""

from gwformat_hook import register

__all__ = ["register"]
