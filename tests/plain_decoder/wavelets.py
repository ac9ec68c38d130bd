"""Section 9: wavelets, and `residual`."""

from collections import Counter, namedtuple

import numpy as np

from .conventions import bits, ceil_div, clamp, f32, mirrored, models, ordered_sum, sgn, table
from .entropy import Decoder

TABLES = "coding/wavelet/tables.npz"
LAMBDAS = f32([-1.586134342, -0.052980118, 0.882911076, 0.443506852])
LO, HI = f32(1.149604399), f32(0.869864452)
SPREAD = ((1, 1, 2, 1, 1), (1, 4, 6, 4, 1), (2, 6, 0, 6, 2), (1, 4, 6, 4, 1), (1, 1, 2, 1, 1))
LIKE_OFFSETS = ((0, -1), (0, -2), (-1, 1), (-1, 0), (-1, -1), (-2, 0))

Pyramid = namedtuple("Pyramid", "coefficients step turn")


def draw_residual(payload, count, height, width):
    decoder = Decoder(payload, models(TABLES, "priors"))
    pyramid = read_pyramid(decoder, count, height, width)
    decoder.finish()
    for plane in pyramid.coefficients:
        synthesise(plane)
    return turned(pyramid.coefficients, *pyramid.turn)


# Bands


def coarse_to_fine(height, width):
    """The numbers of the levels."""
    return reversed(range(bits(max(height, width) - 1)))


def level_of(plane, level):
    """A view of the part of a plane that a level splits."""
    return plane[: ceil_div(plane.shape[0], 2**level), : ceil_div(plane.shape[1], 2**level)]


def band_of(samples, o):
    """A view of one band of a level."""
    t, m = ceil_div(samples.shape[0], 2), ceil_div(samples.shape[1], 2)
    return (samples[:t, m:], samples[t:, :m], samples[t:, m:])[o]


# The transform. Each step works down the columns of an array, in place, so a transpose serves for the rows.


def lift(s, i, z):
    if len(s) >= 2:
        n = np.arange(1 - i % 2, len(s), 2)
        s[n] += z * (s[mirrored(n - 1, len(s))] + s[mirrored(n + 1, len(s))])


def weave(s):
    evens = ceil_div(len(s), 2)
    s[0::2], s[1::2] = s[:evens].copy(), s[evens:].copy()


def unweave(s):
    s[:] = np.concatenate([s[0::2], s[1::2]])


def gains(length, even, odd):
    return np.resize(f32([even, odd]), length) if length > 1 else f32([1])


def merge(samples):
    weave(samples.T)
    weave(samples)
    samples *= np.outer(*(gains(side, HI, LO) for side in samples.shape))
    for s in (samples.T, samples):
        for i in (3, 2, 1, 0):
            lift(s, i, -LAMBDAS[i])


def split(samples):
    for s in (samples, samples.T):
        for i in (0, 1, 2, 3):
            lift(s, i, LAMBDAS[i])
    samples *= np.outer(*(gains(side, LO, HI) for side in samples.shape))
    unweave(samples.T)
    unweave(samples)


def synthesise(plane):
    for level in coarse_to_fine(*plane.shape):
        merge(level_of(plane, level))


def turned(planes, x, y, z):
    if x == y == z == 0:
        return planes
    w = 32
    matrix = [
        [w * w + x * x - y * y - z * z, 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), w * w - x * x + y * y - z * z, 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z],
    ]
    matrix = f32(matrix) / f32(w * w + x * x + y * y + z * z)
    return np.array([ordered_sum(row[n] * planes[n] for n in range(3)) for row in matrix])


# The pyramid


class Sheet:
    """What a band tells of itself. Each Counter is indexed by [y, x], and is 0 wherever nothing was put."""

    def __init__(self):
        self.coded = False
        self.marks, self.spread, self.load = Counter(), Counter(), Counter()

    def count_row(self, y, width):
        for x in range(width):
            if size := abs(self.marks[y, x]):
                self.load[y // 8, x // 8] += size
                for i, weights in enumerate(SPREAD, start=-2):
                    for j, weight in enumerate(weights, start=-2):
                        self.spread[y + i, x + j] += weight * size


MISSING = Sheet()


def read_pyramid(decoder, count, height, width):
    index = decoder.uniform(512)
    step = (16 + index % 16) * 2.0 ** (index // 16 - 12)
    turn = [decoder.uniform(63) - 31 for _ in range(3)] if count == 3 and decoder.uniform(2) else [0, 0, 0]

    planes = np.zeros((count, height, width), f32)
    bands = [(None, 2)] + [(level, o) for level in coarse_to_fine(height, width) for o in range(3)]
    sheets = {}
    for number, (level, o) in enumerate(bands):
        for c, plane in enumerate(planes):
            band = band_of(level_of(plane, level), o) if number > 0 else plane[:1, :1]
            if band.size:
                scale = min(level, 4) if number > 0 else 5
                sheets[number, c] = BandReader(decoder, sheets, number, c, o, scale).read(band, step)
    return Pyramid(planes, step, turn)


def mark_of(m):
    s = abs(m) + 2
    e = bits(s) - 1
    return sgn(m) * min(8 * e - 16 + ((8 * s) >> e), 127)


def heft(n):
    return min(bits(n >> 1), 11)


def pair(a, b):
    return 3 * sgn(a) + sgn(b) + 4


class BandReader:
    """Reads one band of one channel."""

    def __init__(self, decoder, sheets, number, c, o, scale):
        def earlier(bands=0, channels=0):
            return sheets.get((number - bands, c - channels), MISSING)

        self.decoder, self.c, self.o, self.scale = decoder, c, o, scale
        self.kind, self.set = 6 * c + scale, 3 * (c > 0) + o
        self.rows = table(TABLES, "weights").reshape(6, 67, 32)[self.set].astype(np.int64)
        self.others = 8 * earlier(1).coded + 4 * earlier(2).coded + 2 * earlier(3).coded + earlier(channels=1).coded
        self.own = Sheet()
        self.blocks = Counter()
        self.p = earlier(3) if number > 3 else MISSING
        self.c1 = earlier(1) if o >= 1 else MISSING
        self.c2 = earlier(2) if o == 2 else MISSING
        self.l1 = sheets[number, 0] if c > 0 else MISSING
        self.l2 = sheets[number, 1] if c > 1 else MISSING

    def read(self, band, step):
        """Fills the band, and returns its sheet."""
        self.own.coded = self.decoder.flag([3537 + 16 * self.o + self.others, 3585 + self.kind])
        if not self.own.coded:
            return self.own
        height, width = band.shape
        for block in np.ndindex(ceil_div(height, 8), ceil_div(width, 8)):
            self.blocks[block] = max(height, width) <= 8 or self.decoder.flag(self.block_contexts(*block))
        for y in range(height):
            state = 0
            for x in range(width):
                if not self.blocks[y // 8, x // 8]:
                    state = 0
                    continue
                odd = state % 2
                level = self.read_level(y, x, odd)
                m = 2 * level - odd * sgn(level)
                band[y, x], self.own.marks[y, x] = m * step, mark_of(m)
                state = (state >> 1) ^ (5 * odd) ^ (2 * (level % 2))
            self.own.count_row(y, width)
        return self.own

    def block_contexts(self, y, x):
        f, c = self.blocks, self.c
        around = 16 * f[y, x - 2] + 8 * f[y, x - 1] + 4 * f[y - 1, x + 1] + 2 * f[y - 1, x] + f[y - 1, x - 1]
        coarser = sum(self.p.spread[4 * y + i, 4 * x + j] for i in (1, 2) for j in (1, 2))
        return [
            3095 + 32 * (c > 0) + around,
            3159 + 12 * (6 * (c > 0) + self.scale) + heft(coarser >> 1),
            3303 + 12 * self.set + heft(self.c1.load[y, x] + self.c2.load[y, x]),
            3375 + 12 * (3 * c + min((heft(self.l2.load[y, x]) + 2) // 3, 2)) + heft(self.l1.load[y, x]),
            3483 + 3 * self.kind + self.o,
        ]

    def read_level(self, y, x, odd):
        decoder, kind, marks = self.decoder, self.kind, self.own.marks
        hidden = self.hidden(0, self.size_inputs(y, x))
        zero = self.output(hidden, 26)
        if not decoder.flag([2 * zero + odd, 2240 + 4 * (3 * kind + self.o) + 2 * (zero > 23) + odd]):
            return 0
        excess = self.output(hidden, 27)
        level = min(1 + decoder.magnitude([128 + 16 * (2 * excess + odd), 2456 + 16 * kind]), 2**30)
        contexts = [
            2176 + self.output(self.hidden(28, self.sign_inputs(y, x)), 66),
            2744 + 9 * (6 * self.set + self.scale) + pair(marks[y, x - 1], marks[y - 1, x]),
            3068 + 9 * self.c + pair(self.l1.marks[y, x], self.l2.marks[y, x]),
        ]
        return -level if decoder.flag(contexts) else level

    # The networks

    def hidden(self, first, inputs):
        sums = self.rows[first + self.scale] + np.array(inputs) @ self.rows[first + 6 : first + 6 + len(inputs)]
        return sums.astype(np.int16).clip(0, 16384)

    def output(self, hidden, row):
        return clamp((int(hidden @ self.rows[row]) >> 18) + 32, 0, 63)

    def size_inputs(self, y, x):
        def size(i, j):
            return abs(self.own.marks[y + i, x + j])

        guides = [(self.p, (y // 2, x // 2))] + [(sheet, (y, x)) for sheet in (self.c1, self.c2, self.l1, self.l2)]
        return [
            0 if self.own.load[y // 8, x // 8] > 0 else y % 8 + 1,
            sum(self.blocks[y // 8 + i, x // 8 + j] for i, j in ((0, -1), (0, 1), (-1, 0), (1, 0))),
            self.own.spread[y, x] >> 2,
            self.own.spread[y - 2, x] >> 2,
            *(sheet.spread[place] >> 2 for sheet, place in guides),
            *(abs(sheet.marks[place]) for sheet, place in guides),
            *(size(-2, 0), size(-1, -1) + size(-1, 1), size(-1, 0)),
            *(size(0, -4) + size(0, -3), size(0, -2), size(0, -1)),
        ]

    def sign_inputs(self, y, x):
        def around(sheet, y, x):
            return lambda i, j: sheet.marks[y + i, x + j]

        def like(s, i, j):
            agreement = sum(clamp(m(di, dj) * s(i + di, j + dj), -64, 64) for di, dj in LIKE_OFFSETS)
            return (agreement * clamp(s(i, j), -16, 16)) >> 6

        m, c1, c2, l1, l2 = (around(sheet, y, x) for sheet in (self.own, self.c1, self.c2, self.l1, self.l2))
        p = around(self.p, y // 2, x // 2)
        dx, dy = 2 * (x % 2) - 1, 2 * (y % 2) - 1
        return [
            *(like(m, 0, -1), like(m, -1, 0), like(m, -1, -1), like(m, -1, 1), like(l1, 0, 0), like(l2, 0, 0)),
            *(m(0, -1), m(0, -2), m(-1, 0), m(-1, -1), m(-1, 1), m(-2, 0)),
            *(p(0, 0), p(0, 0) * dx, p(0, 0) * dy, p(0, dx) * dx, p(0, dx), p(dy, 0)),
            *(c1(0, 0), c1(0, -1), c1(0, 1), c1(1, 0), c1(1, -1), c1(-1, 0)),
            *(c2(0, 0), c2(1, 0), c2(-1, 0)),
            *(l1(0, 0), l1(0, -1) + l1(0, 1), l1(-1, 0) + l1(1, 0), l2(0, 0)),
            m(-1, -2) + m(-2, -1) - m(-1, 2) - m(-2, 1),
        ]
