"""Section 10: `bandelet`."""

from dataclasses import dataclass, field

import numpy as np

from .conventions import ceil_div, clamp, f32, mirrored, models, table
from .entropy import Decoder
from .wavelets import HI, LAMBDAS, LO, TABLES, band_of, coarse_to_fine, level_of, merge, read_pyramid, turned, weave

DOWN, ACROSS = 1, 2


@dataclass
class Square:
    i: int
    j: int
    rank: int
    course: int = 0
    levels: int = 0
    depth: int = 0
    bends: int = 0
    knots: list = field(default_factory=list)

    def slope(self, y):
        """At a row of the picture, or for course 2 at a column."""
        knots = self.knots
        if self.bends == 0:
            return 2 * knots[0]
        b = 4 + self.rank - self.bends
        n = (y >> b) % 2 ** (self.bends - 1)
        return 2 * knots[n] + (((knots[n + 1] - knots[n]) * (2 * (y % 2**b) + 1) + 2 ** (b - 1)) >> b)


def draw(payload, count, height, width):
    decoder = Decoder(payload, models(TABLES, "priors") + models("methods/bandelet/priors.npy"))
    flow = Flow(ceil_div(height, 8), ceil_div(width, 8))
    if decoder.uniform(2):
        flow.read(decoder)
    pyramid = read_pyramid(decoder, count, height, width)
    decoder.finish()

    has_course = any(square.course for square in flow.squares)
    for plane in pyramid.coefficients:
        for level in coarse_to_fine(height, width):
            samples = level_of(plane, level)
            if has_course and level <= 2 and min(samples.shape) > 16:
                for square in flow.squares:
                    if level < square.levels:
                        undo_bandelet(samples, level, square)
                merge_warped(samples, level, flow)
            else:
                merge(samples)
    return turned(pyramid.coefficients, *pyramid.turn)


class Flow:
    def __init__(self, rows, columns):
        self.rows, self.columns = rows, columns
        self.squares = []
        self.square_at = {}  # by cell

    def read(self, decoder):
        for i in range(0, self.rows, 16):
            for j in range(0, self.columns, 16):
                self.read_square(decoder, i, j, 4)

    def read_square(self, decoder, i, j, r):
        if i >= self.rows or j >= self.columns:
            return
        above, before = self.square_at.get((i - 1, j)), self.square_at.get((i, j - 1))
        finer = courses = depths = 0
        if above or before:
            above, before = above or before, before or above
            finer = (above.rank < r) + (before.rank < r)
            courses, depths = 3 * above.course + before.course, above.depth + before.depth

        if r > 0 and decoder.flag([3603 + 3 * r + finer]):
            for di, dj in np.ndindex(2, 2):
                self.read_square(decoder, i + di * 2 ** (r - 1), j + dj * 2 ** (r - 1), r - 1)
            return
        square = Square(i, j, r)
        if decoder.flag([3618 + r, 3623 + courses]):
            square.course = 1 + decoder.flag([3632 + courses])
            square.levels = 1 + decoder.unary(2, 3, [3641 + 3 * r])
            square.depth = decoder.unary(min(r, 3), 3, [3671 + 3 * r, 3686 + 3 * depths])
            square.bends = decoder.unary(min(r, 3), 3, [3656 + 3 * r])
            guess, source = self.first_guess(square)
            for _ in range((1, 2, 3, 5)[square.bends]):
                square.knots.append(clamp(guess + decoder.signed([3707 + 16 * source]), -10, 10))
                guess, source = square.knots[-1], 3
        self.squares.append(square)
        self.square_at.update({(i + di, j + dj): square for di, dj in np.ndindex(2**r, 2**r)})

    def first_guess(self, square):
        i, j = square.i, square.j
        above, before = self.square_at.get((i - 1, j)), self.square_at.get((i, j - 1))
        upstream, beside, start = (above, before, 8 * i) if square.course == DOWN else (before, above, 8 * j)
        if upstream and upstream.course == square.course:
            return (upstream.slope(start - 1) + 1) >> 1, 1
        if beside and beside.course == square.course:
            return (beside.slope(start) + 1) >> 1, 2
        return 0, 0

    def shifts(self, shape, level, course):
        shifts = np.zeros(shape, int)
        for y, x in np.ndindex(shape):
            square = self.square_at[y * 2**level // 8, x * 2**level // 8]
            if square.course == course and level < square.levels:
                shifts[y, x] = square.slope((y if course == DOWN else x) * 2**level)
        return shifts


def unlift_along(s, name, shifts):
    s[0::2] *= HI
    s[1::2] *= LO
    for i in (3, 2, 1, 0):
        for y in range(1 - i % 2, len(s), 2):
            up, down = -1 if y > 0 else 1, 1 if y < len(s) - 1 else -1
            s[y] += -LAMBDAS[i] * (moved(s[y + up], name, up * shifts[y]) + moved(s[y + down], name, down * shifts[y]))


def moved(row, name, e):
    """`from(d)`, for a whole row."""
    filters = table("methods/bandelet/shifts.npz", name)
    phases, _, taps = filters.shape
    period = 2 if name == "woven" else 1
    x = np.arange(len(row))
    places = x + period * (e // phases) + 1 - taps // 2 + np.arange(taps)[:, None]  # [tap, x]
    samples = row[mirrored(places, len(row))]
    if name == "high":
        samples[(places < 0) | (places >= len(row))] = 0
    terms = samples * (f32(filters[e % phases, x % 2].T) / 1024)
    return np.where(e == 0, row, terms.cumsum(axis=0)[-1])  # Unlike sum, cumsum adds in order.


def undo_bandelet(samples, level, square):
    if square.course == DOWN:
        band, i, j = band_of(samples, 0), square.i, square.j
    else:
        band, i, j = band_of(samples, 1).T, square.j, square.i
    cell = 4 >> level
    side = 2**square.rank * cell
    patch = band[i * cell : i * cell + side, j * cell : j * cell + side]
    for q in reversed(range(square.depth - level)):
        rows = patch[: ceil_div(len(patch), 2**q)]
        if len(rows) >= 2 and rows.size:
            weave(rows)
            shifts = [square.slope(8 * i + y * 2 ** (level + q + 1)) * 2 ** (q + 1) for y in range(len(rows))]
            unlift_along(rows, "high", shifts)


def merge_warped(samples, level, flow):
    weave(samples.T)
    weave(samples)
    unlift_along(samples.T, "woven", flow.shifts(samples.shape, level, ACROSS).T)
    unlift_along(samples, "plain", flow.shifts(samples.shape, level, DOWN))
