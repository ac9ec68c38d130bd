"""Slabs that have been decoded in part, kept from one call to the next. No kernels here."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from gwformat.image.layout import Samples
from gwformat.limits import Meter

_LEAST_ROOM, _MOST_ROOM = 1 << 26, 1 << 29  # bytes of samples
_BYTES_OF_MODELS = 1 << 21


class SliceSource(Protocol):
    def slice(self, z: int, meter: Meter, is_forward: bool = False) -> Samples: ...


@dataclass(eq=False)
class _Held:
    size: int
    source: SliceSource | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class SliceCache:
    """Pass as `cache=` to `decode`, to step through a stack.

    Slices are stored in slabs, and each is decoded from the one before. This holds the slabs that were read last: two
    of them, or as many as fit in 64 MB. It may serve several files, and several threads. Its methods are internal.
    """

    def __init__(self) -> None:
        self._held, self._lock, self._room = dict[Hashable, _Held](), threading.Lock(), _LEAST_ROOM

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A copy starts empty."""
        return SliceCache, ()

    def make_room(self, tiles: int, size: int) -> None:
        """For a slab of so many tiles, and so many bytes in all."""
        self._room = max(self._room, min(2 * (size + tiles * _BYTES_OF_MODELS), _MOST_ROOM))

    def slice(self, key: Hashable, size: int, start: Callable[[], SliceSource], z: int, meter: Meter) -> Samples:
        with self._lock:
            held = self._held[key] = self._held.pop(key) if key in self._held else _Held(size + _BYTES_OF_MODELS)
            while len(self._held) > 1 and sum(each.size for each in self._held.values()) > self._room:
                del self._held[next(iter(self._held))]
        with held.lock:
            source, held.source = held.source or start(), None  # one that fails, or is interrupted, is not kept
            samples, held.source = source.slice(z, meter), source
        return np.broadcast_to(samples, samples.shape)  # which cannot be written to
