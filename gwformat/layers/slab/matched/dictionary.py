"""A dictionary gives each distinct pixel an id, in order of first appearance. Pixels are compared by their bytes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.models import hashed, mixed
from gwformat.layers.slab.matched.stretches import shared_length
from gwformat.runtime.kernels import inlined, kernel, whole
from gwformat.runtime.signatures import Array1, Array2
from gwformat.runtime.simd import WIDE

# A writer's dictionary starts with room for this many pixels. More would waste memory on pictures of few colours.
_FIRST_CAPACITY = 255
_CAPACITY_GROWTH = 16  # A full dictionary grows by this factor. More wastes memory, and less rebuilds it more often.
ENTRY_COUNT, COLLISIONS = range(2)


class Dictionary(NamedTuple):
    entries: Array2[np.uint8]  # `entries` has the bytes of each id's pixel, and room for one more pixel to look up.
    tallies: Array1[np.int64]  # `tallies` is indexed by ENTRY_COUNT and COLLISIONS.
    slots: Array1[np.int32]  # This hash table holds 1 + id, or 0 in an empty slot. It is never over half full.
    slot_bits: int


def new_dictionary(entries: NDArray[Any]) -> Dictionary:
    """Return an empty dictionary that stores its pixels in the rows of `entries`."""
    bits = len(entries).bit_length() + 1
    return Dictionary(entries.view(np.uint8), np.zeros(2, np.int64), np.zeros(1 << bits, np.int32), bits)


class Numbering:
    """A numbering is a writer's dictionary, which grows as needed."""

    def __init__(self, dtype: np.dtype[Any], channels: int) -> None:
        self._rows = np.zeros((_FIRST_CAPACITY + 1, channels), dtype)
        self._dictionary = new_dictionary(self._rows)

    @property
    def pixels(self) -> NDArray[Any]:
        """Return the distinct pixels so far, as (id, channel)."""
        return self._rows[: self._dictionary.tallies[ENTRY_COUNT]]

    def ids(self, samples: NDArray[Any]) -> NDArray[np.int32]:
        """Return each pixel's id in reading order, adding any new pixels. WIDE meaningless ids follow as padding."""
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
    """Return the id of the pixel that is stored just after the last entry.

    A new pixel becomes an entry. If there is no room for it, the result is -1.
    """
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
    """Fill in each pixel's id, and return whether the dictionary had room. A run of equal pixels is looked up once."""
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
