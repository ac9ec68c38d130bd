"""The one table that turns `effort` into settings. Nothing else in the encoder knows the effort."""

from dataclasses import dataclass, fields, replace
from math import inf
from typing import Any, Literal

from gwformat.coding.search import SearchSettings

MOST_EFFORT = 9


@dataclass(frozen=True)
class Preset:
    search: SearchSettings
    lambda_schedule: tuple[float, ...]  # geometry is first grown at these multiples of λ
    compares_trees: bool  # gw against bsp, and a mask with edges against one without; or else the analysis chooses
    tries_all_methods: bool  # gpp, bandelet and dpcm too
    keeps_runners_up: bool  # through the whole λ schedule, and not only its first step
    geometry_optimism: float  # scales what the later steps are expected to gain, before geometry yields to wavelets
    atom_interval: int  # more atoms are looked for once in so many rounds of a tree; 0 for no atoms
    always_tries_mask: bool  # even where the picture has few hard jumps
    # How an exact layer is chosen: the quick one, by the analysis, by a trial on a sample, or from all.
    exact_search: Literal["none", "guess", "trial", "all"]
    tries_geometry_base: bool  # under a correction, where it seldom pays
    fast_from_area: float  # a photograph of more pixels takes the fast path
    fast_effort: int  # whose settings the fast path has
    is_fast: bool = False  # the fast path also skips a colour mask, a marginal residual, and geometry at a high rate

    def fast(self) -> "Preset":
        return replace(preset_for(self.fast_effort), is_fast=True)


_NO, _YES, _HD = False, True, 1 << 21  # a picture of 1920 x 1080 is just under the last
_FULL_SCHEDULE = (100, 16, 4, 1.5)
# fmt: off
_BY_EFFORT: dict[str, tuple[Any, ...]] = {
    # effort                   0     1     2     3     4     5     6     7     8     9
    "tree_rounds":            (1,    1,    1,    2,    3,    5,    10,   24,   48,   96),
    "scan_angles":            (6,    12,   12,   16,   16,   16,   20,   28,   28,   28),
    "scan_offsets":           (4,    8,    10,   12,   12,   12,   16,   22,   22,   22),
    "scan_seeds":             (1,    1,    1,    2,    2,    2,    2,    2,    2,    2),
    "scan_precision":         (0.5,  0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 0.25),
    "refine_angles":          (1,    1,    1,    2,    2,    2,    2,    2,    2,    2),
    "lookahead_nodes":        (0,    0,    0,    0,    900,  inf,  inf,  inf,  inf,  inf),
    "regrows_slowly":         (_NO,  _NO,  _NO,  _NO,  _NO,  _NO,  _YES, _YES, _YES, _YES),
    "trellis_passes":         (2,    2,    2,    2,    2,    2,    3,    3,    3,    3),
    "flow_trials":            (0,    0,    15,   60,   260,  300,  350,  400,  600,  900),
    "contour_rounds":         (3,    3,    4,    4,    5,    5,    6,    6,    7,    7),
    "contour_pruning_passes": (0,    1,    2,    3,    4,    5,    6,    7,    8,    9),
    "split_sectors":          (0,    0,    0,    2,    2,    4,    4,    8,    8,    8),
    "compares_trees":         (_NO,  _NO,  _YES, _YES, _YES, _YES, _YES, _YES, _YES, _YES),
    "tries_all_methods":      (_NO,  _NO,  _NO,  _NO,  _NO,  _YES, _YES, _YES, _YES, _YES),
    "keeps_runners_up":       (_NO,  _NO,  _NO,  _NO,  _NO,  _YES, _YES, _YES, _YES, _YES),
    "geometry_optimism":      (1,    1,    1,    1,    1,    2,    2,    2,    2,    2),
    "atom_interval":          (0,    0,    0,    0,    0,    2,    3,    4,    4,    4),
    "always_tries_mask":      (_NO,  _NO,  _NO,  _NO,  _NO,  _YES, _YES, _YES, _YES, _YES),
    "fast_from_area":         (0,    _HD,  _HD,  _HD,  _HD,  inf,  inf,  inf,  inf,  inf),
    "fast_effort":            (0,    0,    0,    0,    1,    5,    6,    7,    8,    9),
    "exact_search":           ("none", *["guess"] * 2, *["trial"] * 2, *["all"] * 5),
    "tries_geometry_base":    (_NO,  _NO,  _NO,  _NO,  _NO,  _NO,  _YES, _YES, _YES, _YES),
    "lambda_schedule":        ((), (12,), (24, 4), (64, 12, 3), *[_FULL_SCHEDULE] * 6),
}
# fmt: on


def preset_for(effort: int) -> Preset:
    values = {name: row[effort] for name, row in _BY_EFFORT.items()}
    search = SearchSettings(**{field.name: values.pop(field.name) for field in fields(SearchSettings)})
    return Preset(search, **values)
