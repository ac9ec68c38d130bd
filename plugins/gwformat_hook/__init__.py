"""Makes .gw a format of Pillow and imageio, neither of which discovers plugins.

`gwformat.pth` imports this package at the start of every Python process, unless GWFORMAT_AUTOREGISTER=0.
So the modules imported here import nothing else, not even `typing`; the plugins load on first use.
`gwformat` imports it too, which is why it is apart from `gwformat_plugins`, which imports `gwformat`.
"""

from gwformat_hook.import_hook import when_imported
from gwformat_hook.registration import register_with_imageio, register_with_pillow

__all__ = ["register"]


def register() -> None:
    """Register with the hosts that are loaded, and with the others once they are. Safe to call again."""
    when_imported("PIL.Image", register_with_pillow)
    when_imported("imageio.config", register_with_imageio)
