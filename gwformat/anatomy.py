"""Which layers may follow which, and what the plain ones among them hold. No numba here."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.container import Contents
from gwformat.errors import GWError
from gwformat.layout import Layout
from gwformat.methods import METHODS

_GROUP = f"(values )?(mask )?({'|'.join(METHODS)}) (edges )?(residual )?"
_GRAMMAR = re.compile(
    f"(metadata )?(palette )?(range )?(nodata |holes )?(specials )?(({_GROUP})+(correction )?|correction |raw )"
)
_GROUP_ORDER = ("values", "mask", *METHODS, "edges", "residual")


@dataclass(frozen=True)
class Anatomy:
    layout: Layout
    whole: dict[str, bytes]  # the layers that serve all channels
    groups: list[dict[str, bytes]]  # those of each group of channels; none in a file with no geometry

    @property
    def methods(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for group in self.groups for name in group if name in METHODS))

    @property
    def palette(self) -> NDArray[np.uint8] | None:
        if "palette" not in self.whole:
            return None
        if not 0 < len(self.whole["palette"]) <= 3 * 256 or len(self.whole["palette"]) % 3:
            raise GWError("damaged .gw file: its palette is not 1 to 256 colours")
        return np.frombuffer(self.whole["palette"], np.uint8).reshape(-1, 3).copy()

    @property
    def range(self) -> tuple[float, float]:
        """The values that the planes span."""
        if "range" not in self.whole:
            return 0, 255
        ends, rest = leading_values(self.whole["range"], self.layout, 2)
        if rest or not (np.isfinite(ends).all() and ends[0] <= ends[1]):
            raise GWError("damaged .gw file: its range is not two finite values in order")
        return ends[0].item(), ends[1].item()

    @property
    def nodata(self) -> Any:
        """One value, or one for each channel where they differ."""
        if "nodata" not in self.whole:
            return None
        value = leading_values(self.whole["nodata"], self.layout, self.layout.channels)[0]
        return value[0].item() if len(np.unique(value)) == 1 else tuple(value.tolist())


def anatomy_of(contents: Contents) -> Anatomy:
    """Refuses layers that do not go together."""
    layout, names = contents.layout, "".join(f"{layer.name} " for layer in contents.layers)
    anatomy, last = Anatomy(layout, {}, []), "residual"
    for name, payload in contents.layers:
        if name not in _GROUP_ORDER:
            anatomy.whole[name] = payload
            continue
        if _GROUP_ORDER.index(name) <= _GROUP_ORDER.index(last) or {name, last} <= set(METHODS):
            anatomy.groups.append({})
        anatomy.groups[-1][last := name] = payload
    if not (_GRAMMAR.fullmatch(names) and _suits_layout(anatomy)):
        raise GWError(f"damaged .gw file: its layers do not go together ({names[:-1][:200]})")
    return anatomy


def _suits_layout(anatomy: Anatomy) -> bool:
    layout, whole, groups = anatomy.layout, anatomy.whole, anatomy.groups
    needs_range = bool(groups) and layout.dtype != np.uint8 and not layout.is_discrete
    return (
        len(groups) in (0, len(layout.groups))
        and ("palette" in whole) == layout.has_palette
        and ("range" in whole) == needs_range
        and ("specials" not in whole or layout.dtype.kind == "f")
        and not (groups and layout.is_discrete and "values" not in groups[0])
        and not (layout.dtype.kind == "f" and any("values" in group for group in groups))
    )


def leading_values(payload: bytes, layout: Layout, count: int) -> tuple[NDArray[Any], bytes]:
    """The samples that a layer starts with, and the rest of it."""
    size = count * layout.dtype.itemsize
    if len(payload) < size:
        raise GWError("damaged .gw file: a layer has no value where it should")
    stored = np.uint8 if layout.dtype.kind == "b" else layout.stored
    return np.frombuffer(payload, stored, count).astype(layout.native), payload[size:]


def value_bytes(values: NDArray[Any]) -> bytes:
    return values.astype(values.dtype.newbyteorder("<")).tobytes()
