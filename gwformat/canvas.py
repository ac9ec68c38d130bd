"""What a method is told about the picture that it reads or writes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gwformat.geometry.spans import spans_of, spans_of_rectangle
from gwformat.jit import Records


@dataclass(frozen=True, eq=False)
class Canvas:
    height: int
    width: int
    channels: int
    valid: NDArray[np.bool_] | None = None  # the pixels to code, at least one; None for all

    @cached_property
    def region(self) -> Records:
        """The spans of the pixels to code."""
        return spans_of_rectangle(self.height, self.width) if self.valid is None else spans_of(self.valid)
