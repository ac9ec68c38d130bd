"""This package makes .gw a format of Pillow and imageio, neither of which discovers plugins by itself.

Every Python process imports it at its start: through `gwformat.start` from Python 3.15, and `gwformat.pth` before that.
Its modules therefore import nothing new, not even `typing`, and the plugins load on first use. It is kept apart from
`gwformat_plugins` because `gwformat` imports this package, and that one imports `gwformat`.
"""

import os

from gwformat_hook.import_hook import when_imported
from gwformat_hook.registration import register_with_imageio, register_with_pillow

__all__ = ["register"]


def register() -> None:
    """Register .gw with Pillow and imageio, now or whenever each is imported. Calling this again does no harm."""
    when_imported("PIL.Image", register_with_pillow)
    when_imported("imageio.config", register_with_imageio)


def register_at_start() -> None:
    if os.environ.get("GWFORMAT_AUTOREGISTER") != "0":
        register()
