"""The cache keeps partly decoded slabs from one call to the next. This module loads no kernels."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from gwformat.image.layout import Samples
from gwformat.limits import Meter

# The cache's capacity, in bytes, stays between these two. More room saves decoding slabs again, and takes memory.
_LEAST_ROOM = 1 << 26
_MOST_ROOM = 1 << 29
_BYTES_OF_MODELS = 1 << 21  # Each cached reader is taken to need this much memory beside its samples.


class SliceSource(Protocol):
    """A slice source decodes the slices of one tile. `is_forward` promises that no earlier slice will be asked for."""

    def slice(self, z: int, meter: Meter, is_forward: bool = False) -> Samples: ...


@dataclass(eq=False)
class _Held:
    size: int
    source: SliceSource | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class SliceCache:
    """A `SliceCache` makes it faster to read the frames of an animation or a volume one at a time.

    Frames are stored in groups, and each frame of a group is decoded from the one before it. Pass the same cache as
    `cache=` to every call of `decode`, so that the earlier frames are not decoded again.

    The cache holds the groups that were read last: two of them (up to 512 MB), or as many as fit in 64 MB. One cache
    may serve several files and several threads. Its methods are internal.
    """

    def __init__(self) -> None:
        self._held: dict[Hashable, _Held] = {}
        self._lock, self._room = threading.Lock(), _LEAST_ROOM

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Make a copied or pickled cache start empty."""
        return SliceCache, ()

    def make_room(self, tiles: int, size: int) -> None:
        """Grow the cache to hold two slabs that each have `tiles` tiles and `size` bytes of samples in all."""
        self._room = max(self._room, min(2 * (size + tiles * _BYTES_OF_MODELS), _MOST_ROOM))

    def slice(self, key: Hashable, size: int, start: Callable[[], SliceSource], z: int, meter: Meter) -> Samples:
        """Return slice `z` from the source that is cached under `key`. On a miss, `start` makes the source."""
        with self._lock:
            held = self._held[key] = self._held.pop(key) if key in self._held else _Held(size + _BYTES_OF_MODELS)
            while len(self._held) > 1 and sum(each.size for each in self._held.values()) > self._room:
                del self._held[next(iter(self._held))]
        with held.lock:
            # The source is taken out while it works, so that one that fails or is interrupted is not kept.
            source, held.source = held.source or start(), None
            samples, held.source = source.slice(z, meter), source
        return np.broadcast_to(samples, samples.shape)  # This view is read-only, which protects the cached samples.
