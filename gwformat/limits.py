"""Limits cap the memory and the work that a file can demand of its reader."""

import math
import threading
from dataclasses import dataclass, fields

from gwformat.arguments import real_number
from gwformat.errors import GWError

WORK_PER_RESULT_BYTE = 3  # This charge for each byte of a result bounds the memory that a small file can claim.
_UNITS_PER_SECOND = 1e9  # `Limits` gives work in about seconds, and `Meter` counts it in about nanoseconds.
# A tree of up to this many nodes is exempt from `nodes_per_kb`, since a picture of stripes honestly gives a very dense
# tree. A higher figure would let a tiny file claim more memory.
_NODES_AT_ANY_SIZE = 1 << 18


@dataclass(frozen=True)
class Limits:
    """Limits protect a reader from files that would take too much memory or time.

    Pass `limits=Limits(...)` to `decode`, or to any other function that reads a file, to raise or lower a limit.
    `math.inf` removes one. A file that exceeds a limit raises `GWError`, and so does `check(name, amount)` if the
    amount exceeds the limit of that name.

    Decoding work is counted, not timed, so a file passes or fails alike on every machine. One unit of work takes about
    a second on one core.

    Attributes:
        pixels: The most pixels that one call may return, summed over all frames.
        frames: The most frames that a file may have.
        nodes: The most nodes in one tree of cuts. A cut is a line or an arc that splits a region of the image in two.
        depth: The most levels in one tree of cuts.
        metadata: The most bytes of metadata, after decompression.
        work: The units of work that one call may spend on any file, however small.
        work_per_kb: The further units of work that are allowed per 1000 bytes of the file.
        nodes_per_kb: The most nodes that a tree may have per 1000 bytes that encode it. Trees of up to 262,144 nodes
            are exempt.
    """

    pixels: float = 1 << 30
    frames: float = 1 << 18
    nodes: float = 1 << 22
    depth: float = 128
    metadata: float = 1 << 24
    work: float = 2.0
    work_per_kb: float = 4.0
    nodes_per_kb: float = 4000

    def __post_init__(self) -> None:
        for field in fields(self):
            if getattr(self, field.name) != math.inf:
                real_number(f"the limit on {field.name}", getattr(self, field.name), 0)

    def check(self, name: str, amount: float) -> None:
        """Raise `GWError` if `amount` exceeds the limit called `name`, such as "pixels"."""
        if amount > getattr(self, name):
            raise refusal(self, name, f"{amount}")


def node_cap(limits: Limits, layer_bytes: int) -> tuple[float, str]:
    """Return how many nodes a tree in a layer of this size may have, and the name of the cap that says so."""
    by_size = max(limits.nodes_per_kb * (layer_bytes + 1) / 1000, _NODES_AT_ANY_SIZE)
    return min((limits.nodes, "nodes"), (by_size, "nodes_per_kb"))


def refusal(limits: Limits, name: str, amount: str) -> GWError:
    """Return the error for a file that exceeds the limit called `name`."""
    return GWError(
        f"this .gw file is over the limit on {name}: {amount}, where {getattr(limits, name)} is allowed; "
        f"if you trust it, pass limits=gwformat.Limits({name}=...)"
    )


class Meter:
    """A meter counts the work of one call, and refuses the file when that exceeds the limit.

    One unit takes about a nanosecond. Readers charge their work by constants named `WORK_PER_...`. A charge that is too
    low lets a small file take a long time, and one that is too high refuses honest files.
    """

    def __init__(self, limits: Limits, file_size: int) -> None:
        self.limits, self._lock = limits, threading.Lock()
        self._left = _UNITS_PER_SECOND * (limits.work + limits.work_per_kb * file_size / 1000)

    @property
    def left(self) -> int:
        return int(min(self._left, 1 << 62))

    def allow(self, units: float) -> None:
        """Raise the allowance, to cover work that the caller has asked for and the file has not."""
        self._left += units

    def spend(self, units: float) -> None:
        """Charge some work, and raise `GWError` if the allowance is used up."""
        with self._lock:
            self._left -= units
        if self._left < 0:
            raise refusal(self.limits, "work", "too much for a file of its size")


DEFAULT_LIMITS = Limits()
UNMETERED = Meter(Limits(*[math.inf] * len(fields(Limits))), 1)  # Every limit of this meter is infinite.
