"""What an atom is, and how it is drawn: a wave under a soft ellipse, which may be bent."""

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.cuts import ANGLES, unit_normal
from gwformat.runtime.kernels import Record, Records, inlined, kernel, record, whole
from gwformat.runtime.signatures import Array3, ArrayOf
from gwformat.runtime.simd import BLOCK, Simd, absolute, as_floats, bit_length, clamp, load_row, store_row, truncated

# Each grid below is as coarse as loses about a twentieth of an atom's energy: a finer one costs more in bits.
LEAST_RADIUS = 2.75  # pixels, at rank 0. Each rank doubles it
MOST_ACROSS, MOST_ALONG = 4, 5
MOST_BEND, WAVE_PHASES = 3, 8
_LANES = np.arange(BLOCK, dtype=np.float32)

ATOM = record(
    x=np.int32,  # of the pixel at the top left of its place in the lattice
    y=np.int32,
    across=np.int32,  # the rank of its radius along the normal
    along=np.int32,
    waves=np.int32,  # across its diameter
    angle=np.int32,  # of the normal, out of ANGLES
    bend=np.int32,
    phase=np.int32,
    levels=(np.int32, 3),  # for each channel, in steps. The first is not negative
)
AtomArray: TypeAlias = Annotated[Records, ArrayOf(ATOM)]


class AtomForm(NamedTuple):
    """An atom's shape, on the grids or between them."""

    x: float  # of its centre, where that of the first pixel is 0
    y: float
    cosine: float
    sine: float
    across: float  # radii, in pixels
    along: float
    waves: float
    bow: float  # how far its tips are bent, in radii across
    phase: float  # in turns


@inlined
def most_waves(across: int) -> int:
    return 3 << across


@inlined
def angle_bits(across: int, along: int, waves: int) -> int:
    """A long atom, or one of many waves, needs more angles. A round spot needs none."""
    if waves == 0 and across == along:
        return 0
    return max(bit_length(((4 * waves + 3) << along) >> across) - 1, 2)


@inlined
def lattice_ranks(across: int, along: int, angle: int) -> tuple[int, int]:
    """The log of the pitch in x, and in y."""
    return (along, across) if ANGLES // 4 <= angle < 3 * ANGLES // 4 else (across, along)


@inlined
def bow_of_a_bend(waves: float) -> float:
    return 2 / (waves + 0.5)


@inlined
def form_of(atom: Record) -> AtomForm:
    across, along, waves = whole(atom.across), whole(atom.along), float(atom.waves)
    (x_rank, y_rank), (cosine, sine) = lattice_ranks(across, along, whole(atom.angle)), unit_normal(whole(atom.angle))
    x, y = whole(atom.x) + ((1 << x_rank) - 1) / 2, whole(atom.y) + ((1 << y_rank) - 1) / 2
    radii = LEAST_RADIUS * (1 << across), LEAST_RADIUS * (1 << along)
    bow = whole(atom.bend) * bow_of_a_bend(waves)
    return AtomForm(x, y, cosine, sine, radii[0], radii[1], waves, bow, whole(atom.phase) / WAVE_PHASES)


@inlined
def height_of_a_step(atom: Record, step: float) -> float:
    """So that a level costs about the same energy in every atom."""
    return step * (0.75 if atom.waves else 0.5625) / math.sqrt(float(1 << whole(atom.across) + whole(atom.along)))


@inlined
def rows_under(form: AtomForm, height: int) -> tuple[int, int]:
    reach = math.hypot(form.sine * form.across, form.cosine * form.along) + abs(form.sine * form.bow) * form.across
    return max(int(form.y - reach), 0), min(int(form.y + reach) + 1, height)


@inlined
def columns_under(form: AtomForm, y: int, width: int) -> tuple[int, int]:
    """The first is that of a whole vector."""
    down, breadth = y - form.y, form.across * (1 + abs(form.bow))
    low, high = _within(form.cosine, down * form.sine, breadth)
    other_low, other_high = _within(-form.sine, down * form.cosine, form.along)
    start = max(int(form.x + max(low, other_low, -1e3)), 0)
    return start - start % BLOCK, min(int(form.x + min(high, other_high, 1e3)) + 1, width)


@inlined
def _within(slope: float, offset: float, reach: float) -> tuple[float, float]:
    """The values of t at which slope·t + offset is no further than `reach` from 0."""
    inverse = 1 / (slope + 1e-9)
    return -offset * inverse - reach * abs(inverse), -offset * inverse + reach * abs(inverse)


@inlined
def envelope_and_turns(form: AtomForm, x: int, y: int) -> tuple[Simd, Simd]:
    """At the BLOCK pixels from (x, y). The envelope is 0 outside the ellipse."""
    right, down = load_row(_LANES, 0) + np.float32(x - form.x), y - form.y
    v = right * np.float32(-form.sine / form.along) + np.float32(down * (form.cosine / form.along))
    u = right * np.float32(form.cosine / form.across) + np.float32(down * (form.sine / form.across))
    u = clamp(u - (v * v - np.float32(0.125)) * np.float32(form.bow), -1, 1)
    inside = clamp(np.float32(1) - u * u - v * v, 0, 1)
    return inside * inside * inside, u * np.float32(form.waves / 2) + np.float32(form.phase + 32)


@inlined
def wave_at(turns: Simd) -> Simd:
    """Within 2% of the cosine, for turns above 0."""
    ramp = absolute((turns - as_floats(truncated(turns))) * np.float32(4) - np.float32(2)) - np.float32(1)
    return ramp * (np.float32(1.5) - ramp * ramp * np.float32(0.5))


def with_atoms(drawn: NDArray[np.float32], atoms: Records, step: float) -> NDArray[np.float32]:
    """`drawn` is (channel, height, width), and is left as it is."""
    planes = widened(drawn)
    _draw_atoms(planes, atoms, step)
    return planes[:, :, : drawn.shape[2]]


def widened(planes: NDArray[np.floating]) -> NDArray[np.float32]:
    """A copy whose rows are whole vectors."""
    return np.pad(np.asarray(planes, np.float32), ((0, 0), (0, 0), (0, -planes.shape[2] % BLOCK)))


@kernel
def _draw_atoms(planes: Array3[np.float32], atoms: AtomArray, step: float) -> None:
    for index in range(len(atoms)):
        draw_atom(planes, atoms[index], step)


@inlined
def draw_atom(planes: NDArray[np.float32], atom: Record, step: float) -> None:
    form, unit = form_of(atom), height_of_a_step(atom, step)
    top, bottom = rows_under(form, planes.shape[1])
    for y in range(top, bottom):
        start, stop = columns_under(form, y, planes.shape[2])
        for x in range(start, stop, BLOCK):
            envelope, turns = envelope_and_turns(form, x, y)
            shape = envelope * wave_at(turns)
            for channel in range(len(planes)):
                row = planes[channel, y]
                store_row(row, x, load_row(row, x) + shape * np.float32(whole(atom.levels[channel]) * unit))
