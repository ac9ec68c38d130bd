"""One table turns `effort` into a preset. Nothing else in the encoder knows the effort."""

import functools
from dataclasses import dataclass, fields, replace
from math import inf
from typing import Any, Literal

from gwformat.coding.search import SearchSettings

MOST_EFFORT = 9


@dataclass(frozen=True)
class Preset:
    """A preset holds every switch that trades time against bytes. Each `tries_` switch costs a further search."""

    search: SearchSettings
    compares_trees: bool  # If set, gw is tried beside bsp.
    tries_all_methods: bool  # If set, gpp, bandelet and dpcm are tried too.
    work_per_pixel: float  # A lossy tile gives up what it can do without once it has done this much `Work`.
    geometry_optimism: float  # This scales what geometry is expected to gain yet, before it yields to wavelets.
    atom_interval: int  # More atoms are looked for once in so many rounds of a tree, or never if this is 0.
    always_tries_mask: bool  # If set, a mask is tried even where the picture has few hard jumps.
    # The exact layer is guessed from the analysis, wins a trial that weighs bytes against time, or is the smallest.
    exact_search: Literal["guess", "trial", "all"]
    tries_corrected_wavelets: bool  # If set, wavelets under a correction are tried within a bound.
    fast_from_area: float  # A photograph of more pixels than this gets the `fast` preset.
    fast_effort: int
    most_grown_area: float  # Wavelets code a photograph of more pixels than this without a race against a tree.
    has_preview: bool  # If set, a picture gets a preview without being asked to.
    tries_marginal_residual: bool = True
    tries_geometry_at_high_rates: bool = True

    def fast(self) -> "Preset":
        """Return the preset for pictures on which a full search would take long and gain little."""
        quicker = preset_for(self.fast_effort)
        return replace(quicker, tries_marginal_residual=False, tries_geometry_at_high_rates=False)


_NO, _YES = False, True
_HD = 1 << 21  # A picture of 1920 x 1080 pixels is just under this area.
# fmt: off
_BY_EFFORT: dict[str, tuple[Any, ...]] = {
    # effort                   0     1     2     3     4     5     6     7     8     9
    "ladder_ratio":           (16,   8,    6,    4,    3,    2.5,  2,    2,    2,    2),
    "ladder_reach":           (2,    1,    1,    0.6,  0.55, 0.55, 0.55, 0.55, 0.55, 0.55),
    "tree_rounds":            (1,    1,    1,    2,    2,    6,    13,   32,   64,   128),
    "scan_angles":            (6,    8,    12,   16,   20,   20,   24,   28,   28,   28),
    "scan_offsets":           (4,    6,    10,   14,   16,   16,   20,   22,   22,   22),
    "scan_seeds":             (1,    1,    1,    1,    1,    2,    2,    2,    2,    2),
    "scan_precision":         (1,    1,    0.5,  0.5,  0.5,  0.25, 0.25, 0.25, 0.25, 0.25),
    "refine_angles":          (1,    1,    1,    1,    1,    2,    2,    2,    2,    2),
    "lookahead_nodes":        (0,    0,    0,    0,    900,  inf,  inf,  inf,  inf,  inf),
    "lookahead_settlings":    (1,    1,    1,    1,    1,    2,    3,    3,    3,    3),
    "settles_before_growing": (_NO,  _NO,  _YES, _YES, _YES, _YES, _YES, _YES, _YES, _YES),
    "spare_work_per_pixel":   (0,    0,    0,    0,    1200, 5000, 0,    0,    0,    0),
    "regrows_slowly":         (_NO,  _NO,  _NO,  _NO,  _NO,  _NO,  _YES, _YES, _YES, _YES),
    "trellis_passes":         (2,    2,    2,    2,    2,    2,    3,    3,    3,    3),
    "flow_trials":            (0,    0,    15,   60,   260,  300,  350,  400,  600,  900),
    "contour_rounds":         (3,    3,    4,    4,    5,    5,    6,    6,    7,    7),
    "contour_pruning_passes": (0,    1,    2,    3,    4,    5,    6,    7,    8,    9),
    "split_sectors":          (0,    0,    0,    2,    2,    4,    4,    8,    8,    8),
    "compares_trees":         (_NO,  _NO,  _NO,  _NO,  _NO,  _YES, _YES, _YES, _YES, _YES),
    "tries_all_methods":      (_NO,  _NO,  _NO,  _NO,  _NO,  _YES, _YES, _YES, _YES, _YES),
    "work_per_pixel":         (3e3,  5e3,  7e3,  1e4,  12e3,  6e4,  2e5,  5e5,  1e6,  2e6),
    "geometry_optimism":      (1,    1,    1,    1,    1,    2,    2,    2,    2,    2),
    "atom_interval":          (0,    0,    0,    0,    0,    2,    3,    4,    4,    4),
    "always_tries_mask":      (_NO,  _NO,  _NO,  _NO,  _NO,  _YES, _YES, _YES, _YES, _YES),
    "fast_from_area":         (0,    _HD,  _HD,  _HD,  _HD,  inf,  inf,  inf,  inf,  inf),
    "fast_effort":            (0,    0,    0,    0,    1,    5,    6,    7,    8,    9),
    "exact_search":           ("guess", *["trial"] * 4, *["all"] * 5),
    "most_grown_area":        (1 << 17, *[inf] * 9),
    "has_preview":            (_NO, *[_YES] * 9),
    "tries_corrected_wavelets": (_NO, *[_YES] * 9),
}
# fmt: on


def preset_of_previews() -> Preset:
    """Return the preset for a preview, which must take a small part of a plain save's time."""
    search = replace(preset_for(2).search, ladder_ratio=4, scan_precision=1, settles_before_growing=False)
    return replace(preset_for(0), search=search, fast_from_area=inf)


@functools.cache
def preset_for(effort: int) -> Preset:
    values = {name: row[effort] for name, row in _BY_EFFORT.items()}
    search = SearchSettings(**{field.name: values.pop(field.name) for field in fields(SearchSettings)})
    return Preset(search, **values)
