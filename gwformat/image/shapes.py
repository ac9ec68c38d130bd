"""The shapes of a partition's regions are worked out from its labels, when they are first asked for."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ring = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Polygon:
    """A polygon follows the sides of a region's pixels. `shapely.geometry.shape` takes it as it is.

    Attributes:
        parts: The connected parts of the region. Each is a tuple of rings: its outline, and then its holes. A ring is
            an array of (row, column) points that ends where it starts. Pixel centres are on integers.
    """

    parts: tuple[tuple[Ring, ...], ...]

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """Return a GeoJSON geometry, whose coordinates are (x, y) with pixel corners on integers."""
        parts = [[(ring[:, ::-1] + 0.5).astype(int).tolist() for ring in part] for part in self.parts]
        if len(parts) == 1:
            return {"type": "Polygon", "coordinates": parts[0]}
        return {"type": "MultiPolygon", "coordinates": parts}


class Shapes:
    def __init__(self, labels: NDArray[np.int32]) -> None:
        self._labels = labels

    @cached_property
    def boxes(self) -> dict[int, tuple[int, int, int, int]]:
        from scipy import ndimage

        found = enumerate(ndimage.find_objects(self._labels), 1)
        return {label: (at[1].start, at[0].start, at[1].stop, at[0].stop) for label, at in found if at}

    @cached_property
    def pairs(self) -> NDArray[np.int64]:
        """Return a row for each pair of labels that touch, with the lower first."""
        labels, keys = self._labels, []
        for one, other in ((labels[1:], labels[:-1]), (labels[:, 1:], labels[:, :-1])):
            ends = one[differs := one != other].astype(np.int64), other[differs]
            keys.append(np.minimum(*ends).astype(np.int64) << 32 | np.maximum(*ends))
        return np.stack(np.divmod(np.unique(np.concatenate(keys)), 1 << 32), axis=1)

    @cached_property
    def neighbours(self) -> dict[int, tuple[int, ...]]:
        found = defaultdict[int, list[int]](list)
        for one, other in self.pairs.tolist():
            found[one].append(other)
            found[other].append(one)
        return {label: tuple(others) for label, others in found.items()}

    def polygon(self, label: int) -> Polygon:
        return Polygon(tuple(map(tuple, self._rings.get(label, {}).values())))

    @cached_property
    def _rings(self) -> dict[int, dict[int, list[Ring]]]:
        """Return the rings by label, and then by connected part."""
        from gwformat.image.components import components_of
        from gwformat.image.rings import rings_of

        parts, found = components_of(self._labels), defaultdict[int, dict[int, list[Ring]]](dict)
        for corners in rings_of(parts):
            first = corners[0, 0], corners[0, 1]
            found[int(self._labels[first])].setdefault(int(parts[first]), []).append(corners.astype(float) - 0.5)
        return found
