"""Three facts that imageio keeps from its plugins, and that only the call stack can give.

Each has a test that fails as soon as imageio changes the code that it relies on.
"""

import inspect
from types import FrameType
from typing import Any

import numpy as np

_DEEPEST_CALLER = 6  # No function of imageio that is asked about is further up the stack than this.


def is_offered_by_imopen() -> bool:
    """Return whether `imopen` is trying every plugin in turn. A plugin that was asked for is made by a helper."""
    caller = _caller("imageio.core.imopen", ("imopen", "loader"))
    return caller is not None and caller.f_code.co_name == "imopen"


def limits_given_to_get_reader() -> Any:
    """Return the `limits` given to v2's `get_reader`, which passes its keywords to `get_data` but not to a loop."""
    caller = _caller("imageio.v2", ("get_reader",))
    return caller.f_locals["kwargs"].get("limits") if caller else None


def was_masked_array() -> bool:
    """Return whether v2's `imwrite` was given a masked array. It drops the mask before it calls any plugin."""
    caller = _caller("imageio.v2", ("imwrite",))
    given_type = caller.f_locals.get("imt", np.ndarray) if caller else np.ndarray
    return given_type is not np.ndarray and issubclass(given_type, np.ma.MaskedArray)


def _caller(module: str, names: tuple[str, ...]) -> FrameType | None:
    """Return the nearest frame of one of these functions of a module, if one has called us."""
    frame = inspect.currentframe()
    for _ in range(_DEEPEST_CALLER):
        if frame is None or (frame := frame.f_back) is None:
            return None
        if frame.f_globals.get("__name__") == module and frame.f_code.co_name in names:
            return frame
    return None
