"""Pixels as ids: the distinct ones, by their bytes, numbered as they first appear."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.models import hashed, mixed
from gwformat.layers.slab.matched.stretches import shared_length
from gwformat.runtime.kernels import inlined, kernel, whole
from gwformat.runtime.signatures import Array1, Array2
from gwformat.runtime.simd import WIDE

_FIRST_CAPACITY, _CAPACITY_GROWTH = 255, 16
ENTRY_COUNT, COLLISIONS = range(2)


class Dictionary(NamedTuple):
    entries: Array2[np.uint8]  # the bytes of each id, and room for those of a pixel to look up
    tallies: Array1[np.int64]  # ENTRY_COUNT and COLLISIONS
    slots: Array1[np.int32]  # a hash table of 1 + id, never over half full
    slot_bits: int


def new_dictionary(entries: NDArray[Any]) -> Dictionary:
    """An empty one, in the rows of that array."""
    bits = len(entries).bit_length() + 1
    return Dictionary(entries.view(np.uint8), np.zeros(2, np.int64), np.zeros(1 << bits, np.int32), bits)


class Numbering:
    """A writer's dictionary, which grows as it must."""

    def __init__(self, dtype: np.dtype[Any], channels: int) -> None:
        self._rows = np.zeros((_FIRST_CAPACITY + 1, channels), dtype)
        self._dictionary = new_dictionary(self._rows)

    @property
    def pixels(self) -> NDArray[Any]:
        """As (id, channel)."""
        return self._rows[: self._dictionary.tallies[ENTRY_COUNT]]

    def ids(self, samples: NDArray[Any]) -> NDArray[np.int32]:
        """In reading order, and then WIDE more that mean nothing."""
        count = samples.size // self._rows.shape[1]
        data, ids = np.empty(samples.nbytes + WIDE, np.uint8), np.empty(count + WIDE, np.int32)
        data[: samples.nbytes].view(samples.dtype).reshape(samples.shape)[:] = samples
        while not _number_pixels(self._dictionary, data, ids[:count]):
            known, self._rows = (
                self.pixels,
                np.zeros_like(self._rows, shape=(len(self._rows) * _CAPACITY_GROWTH, self._rows.shape[1])),
            )
            self._dictionary = new_dictionary(self._rows)
            self.ids(known)
        return ids


@inlined
def id_of_waiting(dictionary: Dictionary) -> int:
    """Of the pixel after the last entry. If that is new it becomes an entry, or is -1 if there is no room."""
    entries, count, code = dictionary.entries, dictionary.tallies[ENTRY_COUNT], 0
    for byte in entries[count]:
        code = mixed(code, whole(byte))
    slot = hashed(code, dictionary.slot_bits)
    while dictionary.slots[slot]:
        known, differences = whole(dictionary.slots[slot]) - 1, 0
        for byte in range(entries.shape[1]):
            differences |= whole(entries[known, byte] ^ entries[count, byte])
        if not differences:
            return known
        slot = (slot + 1) & (len(dictionary.slots) - 1)
        dictionary.tallies[COLLISIONS] += 1
    if count + 1 == len(entries):
        return -1
    dictionary.slots[slot] = dictionary.tallies[ENTRY_COUNT] = count + 1
    return whole(count)


@kernel
def _number_pixels(dictionary: Dictionary, data: Array1[np.uint8], ids: Array1[np.int32]) -> bool:
    """Returns whether there was room for all. Only the first pixel of a stretch is looked up."""
    size, place = dictionary.entries.shape[1], 0
    while place < len(ids):
        for byte in range(size):
            dictionary.entries[dictionary.tallies[ENTRY_COUNT], byte] = data[place * size + byte]
        known = id_of_waiting(dictionary)
        if known < 0:
            return False
        repeats = shared_length(data, place * size + size, data, place * size, (len(ids) - place - 1) * size) // size
        for same in range(place, place + repeats + 1):
            ids[same] = known
        place += repeats + 1
    return True
