"""This module reads two facts off the call stack, because imageio gives a plugin no other way to learn them.

`tests/plugins/test_imageio_callers.py` fails as soon as imageio changes the code that either one relies on.
"""

import inspect
from types import FrameType

import numpy as np

# A walk looks this many frames up. Too few would miss imageio's function, and too many could meet an unrelated call.
_DEEPEST_CALLER = 6


def is_offered_by_imopen() -> bool:
    """Return whether `imopen` chose this plugin by itself, as opposed to the caller having named it.

    The plugin gets an identical request either way, and imageio tries every plugin that can be named. The one
    difference is that `imopen` makes a named plugin through its inner function `loader`.
    """
    caller = _caller("imageio.core.imopen", ("imopen", "loader"))
    return caller is not None and caller.f_code.co_name == "imopen"


def was_masked_array() -> bool:
    """Return whether v2's `imwrite` was given a masked array.

    `imwrite` drops the mask before it calls any plugin, and the plain array has no link back to it. The only trace is
    the local variable `imt`, which holds the type that was given.
    """
    caller = _caller("imageio.v2", ("imwrite",))
    given_type = caller.f_locals.get("imt", np.ndarray) if caller else np.ndarray
    return given_type is not np.ndarray and issubclass(given_type, np.ma.MaskedArray)


def _caller(module: str, names: tuple[str, ...]) -> FrameType | None:
    """Return the nearest stack frame of a function of this module that has one of these names, if there is one."""
    frame = inspect.currentframe()
    for _ in range(_DEEPEST_CALLER):
        if frame is None or (frame := frame.f_back) is None:
            return None
        if frame.f_globals.get("__name__") == module and frame.f_code.co_name in names:
            return frame
    return None
