"""This package makes .gw a format of Pillow and imageio, neither of which discovers plugins by itself.

`gwformat.pth` imports it at the start of every Python process, unless GWFORMAT_AUTOREGISTER=0. Its modules therefore
import nothing else, not even `typing`, and the plugins load on first use. It is kept apart from `gwformat_plugins`
because `gwformat` imports this package, and that one imports `gwformat`.
"""

from gwformat_hook.import_hook import when_imported
from gwformat_hook.registration import register_with_imageio, register_with_pillow

__all__ = ["register"]


def register() -> None:
    """Register .gw with Pillow and imageio, now or whenever each is imported. Calling this again does no harm."""
    when_imported("PIL.Image", register_with_pillow)
    when_imported("imageio.config", register_with_imageio)
