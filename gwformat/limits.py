"""Caps on what a file may ask of its reader."""

import math
import threading
from dataclasses import dataclass, fields

from gwformat.arguments import real_number
from gwformat.errors import GWError

WORK_A_RESULT_BYTE = 3  # this is what bounds the memory that a small file can claim
_UNITS_A_SECOND = 1e9
_NODES_AT_ANY_SIZE = 1 << 18  # A tree this small may be as dense as the format allows, as one of stripes is.


@dataclass(frozen=True)
class Limits:
    """Pass as `limits=` to raise or lower a cap. `math.inf` lifts one.

    Work is counted, not timed, so a file passes or fails alike on every machine. Its unit is about
    a second on one core. `check(name, amount)` raises `GWError` if an amount is over the cap of that name.

    Attributes:
        pixels: That one call asks for, over all frames.
        frames: In a file.
        nodes: In one tree.
        depth: Of a tree.
        metadata: In bytes, once inflated.
        work: That any file may ask for.
        work_per_kb: And more for each 1000 bytes of it.
        nodes_per_kb: The most nodes per 1000 bytes of its layer, for a tree of over 262,144 nodes.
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
        """Raise `GWError` if an amount is over the cap of that name."""
        if amount > getattr(self, name):
            raise refusal(self, name, f"{amount}")


def node_cap(limits: Limits, layer_bytes: int) -> tuple[float, str]:
    """Return how many nodes a tree in a layer of this size may have, and the name of the cap that says so."""
    by_size = max(limits.nodes_per_kb * (layer_bytes + 1) / 1000, _NODES_AT_ANY_SIZE)
    return min((limits.nodes, "nodes"), (by_size, "nodes_per_kb"))


def refusal(limits: Limits, name: str, amount: str) -> GWError:
    return GWError(
        f"this .gw file is over the limit on {name}: {amount}, where {getattr(limits, name)} is allowed; "
        f"if you trust it, pass limits=gwformat.Limits({name}=...)"
    )


class Meter:
    """Counts the work of one call. A unit is about a nanosecond."""

    def __init__(self, limits: Limits, file_size: int) -> None:
        self.limits, self._lock = limits, threading.Lock()
        self._left = _UNITS_A_SECOND * (limits.work + limits.work_per_kb * file_size / 1000)

    @property
    def left(self) -> int:
        return int(min(self._left, 1 << 62))

    def allow(self, units: float) -> None:
        """For work that the caller asks for, and not the file."""
        self._left += units

    def spend(self, units: float) -> None:
        with self._lock:
            self._left -= units
        if self._left < 0:
            raise refusal(self.limits, "work", "too much for a file of its size")


UNMETERED = Meter(Limits(*[math.inf] * len(fields(Limits))), 1)
