"""An atom is a wave under a soft ellipse, which may be bent. This module defines its fields, and draws it."""

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.cuts import ANGLES, unit_normal
from gwformat.runtime.kernels import Record, Records, inlined, kernel, record, whole
from gwformat.runtime.signatures import Array3, ArrayOf
from gwformat.runtime.simd import BLOCK, Simd, absolute, as_floats, bit_length, clamp, load_row, store_row, truncated

# The format fixes the grids that atoms are coded on. Each is so coarse that it loses about a twentieth of an atom's
# energy, since a finer one costs more in bits than it saves.
LEAST_RADIUS = 2.75  # A radius of rank 0 has this many pixels. Each further rank doubles it.
MOST_ACROSS = 4  # `MOST_ACROSS` is the highest rank of the radius across an atom's stripes.
MOST_ALONG = 5  # `MOST_ALONG` is the highest rank of the radius along them.
MOST_BEND = 3
WAVE_PHASES = 8
_LANES = np.arange(BLOCK, dtype=np.float32)

ATOM = record(
    x=np.int32,  # x and y give the top left pixel of the atom's place in its lattice.
    y=np.int32,
    across=np.int32,  # `across` is the rank of the radius along the normal, which is across the stripes.
    along=np.int32,
    waves=np.int32,  # This many waves fit across the atom's diameter.
    angle=np.int32,  # `angle` is the angle of the normal, out of ANGLES.
    bend=np.int32,
    phase=np.int32,
    levels=(np.int32, 3),  # Each channel has an amplitude, in steps. The first is never negative.
)
AtomArray: TypeAlias = Annotated[Records, ArrayOf(ATOM)]


class AtomForm(NamedTuple):
    """A form is an atom's shape in real numbers, which may lie on the grids or between them."""

    x: float  # x and y give the atom's centre. The centre of the first pixel is at 0.
    y: float
    cosine: float
    sine: float
    across: float  # `across` and `along` are the radii, in pixels.
    along: float
    waves: float
    bow: float  # The tips are bent this far, in units of the radius across.
    phase: float  # The phase is in turns.


@inlined
def most_waves(across: int) -> int:
    return 3 << across


@inlined
def angle_bits(across: int, along: int, waves: int) -> int:
    """Return the number of bits in an atom's angle. A long or finely striped atom needs more, and a round spot none."""
    if waves == 0 and across == along:
        return 0
    return max(bit_length(((4 * waves + 3) << along) >> across) - 1, 2)


@inlined
def lattice_ranks(across: int, along: int, angle: int) -> tuple[int, int]:
    """Return the base-2 logarithms of the pitch of an atom's lattice of positions, in x and in y."""
    return (along, across) if ANGLES // 4 <= angle < 3 * ANGLES // 4 else (across, along)


@inlined
def bow_of_a_bend(waves: float) -> float:
    """Return the bow that one step of `bend` gives."""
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
    """Return the amplitude of a level of 1, which is scaled so that it has about the same energy in every atom."""
    return step * (0.75 if atom.waves else 0.5625) / math.sqrt(float(1 << whole(atom.across) + whole(atom.along)))


@inlined
def rows_under(form: AtomForm, height: int) -> tuple[int, int]:
    reach = math.hypot(form.sine * form.across, form.cosine * form.along) + abs(form.sine * form.bow) * form.across
    return max(int(form.y - reach), 0), min(int(form.y + reach) + 1, height)


@inlined
def columns_under(form: AtomForm, y: int, width: int) -> tuple[int, int]:
    """Return the start and stop of the columns that an atom may cover in row `y`. The start is a multiple of BLOCK."""
    down, breadth = y - form.y, form.across * (1 + abs(form.bow))
    low, high = _within(form.cosine, down * form.sine, breadth)
    other_low, other_high = _within(-form.sine, down * form.cosine, form.along)
    start = max(int(form.x + max(low, other_low, -1e3)), 0)
    return start - start % BLOCK, min(int(form.x + min(high, other_high, 1e3)) + 1, width)


@inlined
def _within(slope: float, offset: float, reach: float) -> tuple[float, float]:
    """Return the least and the greatest t at which slope·t + offset is within `reach` of 0."""
    inverse = 1 / (slope + 1e-9)
    return -offset * inverse - reach * abs(inverse), -offset * inverse + reach * abs(inverse)


@inlined
def envelope_and_turns(form: AtomForm, x: int, y: int) -> tuple[Simd, Simd]:
    """Return the envelope, and the wave's phase in turns, at BLOCK pixels from (x, y) rightwards.

    The envelope is 0 outside the ellipse.
    """
    right, down = load_row(_LANES, 0) + np.float32(x - form.x), y - form.y
    v = right * np.float32(-form.sine / form.along) + np.float32(down * (form.cosine / form.along))
    u = right * np.float32(form.cosine / form.across) + np.float32(down * (form.sine / form.across))
    u = clamp(u - (v * v - np.float32(0.125)) * np.float32(form.bow), -1, 1)
    inside = clamp(np.float32(1) - u * u - v * v, 0, 1)
    return inside * inside * inside, u * np.float32(form.waves / 2) + np.float32(form.phase + 32)


@inlined
def wave_at(turns: Simd) -> Simd:
    """Return the cosine of an angle in turns, to within 2%. The angle must be above 0."""
    ramp = absolute((turns - as_floats(truncated(turns))) * np.float32(4) - np.float32(2)) - np.float32(1)
    return ramp * (np.float32(1.5) - ramp * ramp * np.float32(0.5))


def with_atoms(drawn: NDArray[np.float32], atoms: Records, step: float) -> NDArray[np.float32]:
    """Return the planes `drawn`, which are (channel, height, width), plus the atoms. `drawn` is not changed."""
    planes = widened(drawn)
    _draw_atoms(planes, atoms, step)
    return planes[:, :, : drawn.shape[2]]


def widened(planes: NDArray[np.floating]) -> NDArray[np.float32]:
    """Return a copy of the planes with each row padded to a multiple of BLOCK."""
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
