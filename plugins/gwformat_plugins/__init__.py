"""This package holds the plugins for Pillow, imageio and zarr. Each library imports its own on first use."""

from gwformat_hook import register

__all__ = ["register"]
