"""Section 13: `correction`."""

from collections import defaultdict, namedtuple

import numpy as np

from .container import Reader
from .conventions import bit_field, bits, clamp, f32, f64, models, require
from .entropy import Decoder, hashed, plus

MARGIN = 4
WINDOW = (
    *((0, -1), (1, 0), (1, 1), (1, -1), (0, -2), (2, 0), (1, 2), (1, -2), (2, 1)),
    *((2, -1), (2, 2), (2, -2), (0, -3), (3, 0), (1, 3), (1, -3), (3, 1), (3, -1)),
)
GUIDE_TAPS = ((0, 0), (0, -1), (0, 1), (-1, 0), (1, 1), (1, -1), (0, -2), (2, 0), (-1, -1), (-1, 1))
OWN_TAPS = (
    *((0, -1), (1, -1), (1, 1), (0, -2), (2, 0), (1, -2), (2, 1), (1, 2), (2, -1), (2, -2), (2, 2), (0, -3)),
    *((3, 0), (1, -3), (1, 3), (3, 1), (3, -1), (2, -3), (2, 3), (3, -2), (3, 2), (0, -4), (4, 0), (1, 4)),
)

Entry = namedtuple("Entry", "key hits value")


def decode(payload, layout, base, holes):
    """The samples, as [y, x, channel], and the tolerance."""
    reader = Reader(payload)
    tolerance, relative = divmod(reader.varint(), 2)
    require(tolerance <= 2**30, "the tolerance is too large")
    grid = tuple(reader.samples(np.dtype(f64), 2)) if layout.dtype.kind == "f" and tolerance > 0 else None
    priors = models("layers/correction/priors.npy")
    priors[24252:] = [[0, 12000] for _ in priors[24252:]]
    decoder = Decoder(reader.rest(), priors)
    history = History(holes.shape)

    def read_plane(base_plane, tolerance):
        keys = read_keys(decoder, history, base_plane, holes, tolerance)
        return keys + base_plane if relative and base_plane is not None and tolerance != 0 else keys

    samples = np.zeros((*holes.shape, layout.channels), layout.dtype)
    for c in coding_order(layout):
        own_tolerance = 0 if layout.has_alpha and c == layout.channels - 1 else tolerance
        base_keys = None if base is None else keys_of(base[:, :, c], grid)
        if layout.dtype.itemsize == 8 and not grid:
            upper, lower = (None, None) if base is None else halves_of(base_keys)
            keys = read_plane(upper, 0) * 2**32 + read_plane(lower, own_tolerance)
        else:
            keys = read_plane(base_keys, own_tolerance)
        samples[:, :, c] = samples_of(keys, layout.dtype, grid)
    decoder.finish()
    return samples, tolerance


# Keys. They are int64, which wraps round to the lowest 64 bits.


def coding_order(layout):
    order = list(range(layout.channels))
    if layout.mode in ("RGB", "RGBA"):
        order[:2] = 1, 0
    return [order[-1], *order[:-1]] if layout.has_alpha else order


def inverted_if_negative(signed):
    return np.where(signed < 0, signed ^ np.iinfo(signed.dtype).max, signed)


def keys_of(samples, grid):
    if grid:
        origin, pitch = grid
        keys = np.clip(np.floor((samples.astype(f64) - origin) / pitch + 0.5), 0, 2**31)
        return np.nan_to_num(keys).astype(np.int64)
    if samples.dtype.kind == "f":
        return inverted_if_negative(samples.view(f"i{samples.itemsize}")).astype(np.int64)
    return samples.astype(np.int64)


def samples_of(keys, dtype, grid):
    if grid:
        origin, pitch = grid
        return (origin + keys * pitch).astype(dtype)
    if dtype.kind == "f":
        return inverted_if_negative(keys.astype(f"i{dtype.itemsize}")).view(dtype)
    if dtype.kind == "b" or dtype.itemsize == 8:
        return keys.astype(dtype)
    return np.clip(keys, np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)


def halves_of(keys):
    lower = keys.astype(np.int32).astype(np.int64)
    return (keys - lower) >> 32, lower


# A plane


def stir(a, b):
    return (((5 * a + b + 1) * 0x0B4C2F47) >> 9) % 2**31


def with_margin(plane):
    return np.pad(plane, MARGIN, mode="edge")


class History:
    """The sheets that earlier planes leave for the next."""

    def __init__(self, shape):
        self.v1 = self.v2 = self.id = with_margin(np.zeros(shape, np.int64))
        self.e1 = with_margin(np.zeros(shape, f32))
        self.guides = 0

    def add(self, values, errors):
        self.v1, self.v2, self.e1 = with_margin(values), self.v1, errors
        self.id = stir(self.id, self.v1)
        self.guides = min(self.guides + 1, 2)


def read_number(decoder):
    if not decoder.uniform(2):
        return 0
    n = decoder.uniform(34)
    return 2**n + decoder.uniform(2**n)


def read_table(decoder, low, span, count):
    keys = [low]
    gap = change = 0
    while len(keys) < count:
        change = decoder.magnitude([24060 + 16 * min(bits(abs(change)), 11)])
        if 0 < change <= gap and decoder.uniform(2):
            change = -change
        gap = min(gap + change, 2**34)
        keys.append(keys[-1] + gap + 1)
    require(keys[-1] == low + span, "a table of keys has the wrong end")
    return np.array(keys, np.int64)


def read_keys(decoder, history, base, holes, tolerance):
    s = read_number(decoder)
    low = -(s // 2) if s % 2 else s // 2
    span = read_number(decoder)
    if span == 0:
        return np.full(holes.shape, low, np.int64)
    count = read_number(decoder)
    matches = decoder.uniform(2)
    require(count <= min(span + 1, holes.size), "a table has too many keys")
    if count == 0:
        base = None if base is None else base - low
        return low + Plane(decoder, history, base, holes, span, tolerance, matches).read()
    keys = read_table(decoder, low, span, count)
    base = None if base is None else np.searchsorted(keys, base)
    return keys[Plane(decoder, history, base, holes, count - 1, 0, matches).read()]


class Plane:
    """Reads the values of one plane. `y` and `x` are the current pixel's, in sheets that include their margin."""

    def __init__(self, decoder, history, base, holes, most, tol, matches):
        self.decoder, self.history, self.holes = decoder, history, np.pad(holes, MARGIN)
        self.most, self.tol, self.unit, self.matches = most, tol, 2 * tol + 1, matches
        self.guides, self.later = history.guides, history.guides > 0
        self.id, self.e1 = history.id, history.e1
        self.v, self.rank, self.e = np.zeros_like(self.id), np.zeros_like(self.id), np.zeros_like(self.e1)
        self.y = self.x = self.calm = 0
        self.bottom, self.right = (MARGIN + side for side in holes.shape)

        in_v1, in_v2 = ((0, 0), (10, 0), (8, 6))[self.guides]
        taps = [(history.v1, tap) for tap in GUIDE_TAPS[:in_v1]] + [(history.v2, tap) for tap in GUIDE_TAPS[:in_v2]]
        if base is not None:
            taps += [(with_margin(base), tap) for tap in GUIDE_TAPS[:4]]
        self.taps = (taps + [(self.v, tap) for tap in OWN_TAPS])[:24]
        self.weights = defaultdict(lambda: np.zeros(24, f32))
        self.equations = defaultdict(lambda: np.zeros((25, 24), f32))
        self.last_solved = None

        self.entries = 2 ** min(bits(holes.size) + 1, 18)
        self.tables = [defaultdict(lambda: Entry(0, 0, 0)) for _ in range(4)]

    def at(self, sheet, i, j):
        """A neighbour in a sheet of integers."""
        return sheet.item(self.y - i, self.x + j)

    def errors(self, sheet, *neighbours):
        """The sum of the sizes of some neighbours in E or E1."""
        total = f32(0)
        for i, j in neighbours:
            total += abs(sheet[self.y - i, self.x + j])
        return total

    def read(self):
        for y in range(MARGIN, self.bottom):
            self.y, self.x = y, MARGIN
            self.v[y, :MARGIN] = self.v[y - 1, MARGIN]
            while self.x < self.right:
                self.read_next()
            self.v[y, self.right :] = self.v[y, self.right - 1]
        values = self.v[MARGIN:-MARGIN, MARGIN:-MARGIN]
        self.history.add(values, self.e)
        return values

    def window(self):
        return [self.at(self.v, i, j) for i, j in WINDOW]

    def read_next(self):
        barred = None
        if self.matches and self.at(self.id, 0, 0) == self.at(self.id, 0, -1):
            window = self.window()
            if len(set(window[:7])) == 1:
                if not self.read_run(window):
                    return
                barred = window[0]
        y, x = self.y, self.x
        if self.holes[y, x]:
            source = (y, x - 1) if self.holes[y - 1, x] else (y - 1, x)
            self.v[y, x], self.e[y, x] = self.v[source], self.e[source]
        else:
            self.read_sample(barred)
        if y == MARGIN:
            self.v[:MARGIN, x : x + 8] = self.v[y, x]
        self.x += 1

    def read_run(self, window):
        """Returns whether it is broken."""
        y, x, v = self.y, self.x, window[0]
        stop = x + 1
        while stop < self.right and self.v[y - 1, stop + 2] == v and self.id[y, stop] == self.id[y, x]:
            stop += 1
        odd = sum(other != v for other in window[7:])
        contexts = [
            23954 + 3 * bits(stop - x) + self.guides,
            24008 + 3 * min(bits(self.calm), 11) + self.guides,
            24044 + 2 * min(odd, 7) + self.later,
        ]
        broken = self.decoder.flag(contexts)
        self.calm = 0 if broken else self.calm + 1
        self.x = x + self.decoder.uniform(stop - x) if broken else stop
        self.v[y, x : self.x] = v
        return broken

    # Predicting a sample

    def read_sample(self, barred):
        y, x, at = self.y, self.x, self.at
        c = (x - MARGIN) // 16
        if self.last_solved != (y, c):
            self.solve(c)
            self.last_solved = y, c
        f = f32([2 * at(sheet, i, j) - at(sheet, 0, -1) - at(sheet, 1, 0) for sheet, (i, j) in self.taps])
        total = (f * self.weights[c]).cumsum()[-1]  # Unlike sum, cumsum adds in order.
        beside = at(self.v, 0, -1) + at(self.v, 1, 0)
        self.forecast = clamp((beside + float(total)) * 0.5, 0, self.most)
        self.measure_errors()

        value, rank, candidates = None, 3, []
        if self.matches:
            keys = self.table_keys()
            value, rank, candidates = self.read_match(keys, barred)
        if value is None:
            value = self.read_difference(candidates)
        if self.matches:
            self.learn(keys, value)

        self.v[y, x], self.rank[y, x] = value, rank
        self.e[y, x] = error = f32(value - self.forecast) / f32(self.unit)
        doubt = (self.scale + abs(error) * 0.5 + 1.5) * f32(self.unit)
        z = 1 / (doubt * doubt)
        self.equations[c][:24] += np.outer(f * z, f)
        self.equations[c][24] += f * (f32(2 * value - beside) * z)

    def solve(self, c):
        q, w = self.equations, self.weights[c]
        s = q[c] + (q[c - 1] + q[c + 1]) + (q[c - 2] + q[c + 2]) * 0.5
        q[c] = q[c] * 0.85 + 2**-40
        for t in range(24):
            s[t, t] = s[t, t] * 1.0001 + 8
            w[t] = (w[t] + self.weights[c - 1][t]) * 0.5
            s[24] += s[t] * -w[t]
        for _ in range(3):
            for t in range(24):
                new = clamp(w[t] + s[24, t] / s[t, t], -8, 8)
                s[24] += s[t] * (w[t] - new)
                w[t] = new

    def measure_errors(self):
        errors, e, g = self.errors, self.e, self.e1
        self.nearest = errors(e, (0, -1), (1, 0)) * 0.5
        near = errors(e, (1, -1), (1, 1), (0, -2), (2, 0))
        far = errors(e, (1, -2), (1, 2), (2, -1), (2, 1)) + errors(e, (0, -3), (3, 0), (2, 2), (1, 3))
        self.scale = self.nearest * 0.3125 + near * 0.09375 + far * 0.0390625
        if self.later:
            ahead = 2 * errors(g, (0, 0)) + errors(g, (0, 1)) + errors(g, (-1, 0)) + 1
            self.guided = self.scale * ahead / (errors(g, (0, -1), (1, 0), (1, -1), (1, 1)) + 1)
        else:
            self.guided = far * 0.125
        left, above, after, corner = (self.at(self.v, i, j) for i, j in WINDOW[:4])
        self.slope = f32(abs(left - corner) + abs(above - corner) + abs(after - above)) / f32(self.unit)

    def ratio(self, v):
        q = min((v + 0.125) / (self.scale + 0.125), 8)
        return min(bits(int(q * q * 16)), 8)

    # Matches

    def table_keys(self):
        stirred = [stir(self.at(self.id, 0, 0), 0)]
        for v in self.window()[:12]:
            stirred.append(stir(stirred[-1], v))
        return [stirred[n] for n in (0, 2, 4, 12)]

    def live_entry(self, t, key):
        entry = self.tables[t][(key >> 3) % self.entries]
        return entry if entry.key == key else None

    def read_match(self, keys, barred):
        """The value if a candidate is taken, the sample's rank, and all the candidates."""
        window = self.window()
        is_kin = [self.at(self.id, i, j) == self.at(self.id, 0, 0) for i, j in WINDOW[:7]]
        live = [self.live_entry(t, key) for t, key in enumerate(keys)]
        t = [entry.value if entry else None for entry in live]
        n = [v if kin else None for v, kin in zip(window, is_kin, strict=False)]
        offers = [t[3], t[2], n[0], n[1], t[0], n[2], n[3], t[1], n[6], n[4]]
        candidates = list(dict.fromkeys(v for v in offers if v is not None))

        later, kin = self.later, bit_field(is_kin[:4])
        ranks = 4 * self.at(self.rank, 0, -1) + self.at(self.rank, 1, 0)
        for r, v in enumerate(candidates):
            if v == barred:
                continue
            votes = bit_field(offer == v for offer in offers)
            same = bit_field(other == v for other in window)
            hits = 0
            for entry in live:
                hits = 5 * hits + (1 + entry.hits if entry and entry.value == v else 0)
            distance = f32(abs(v - self.forecast) / self.unit)
            close = 9 if distance < 0.5 else self.ratio(distance * 0.5)
            turn, own = 3 * later + min(r, 2), stir(self.guides, v)
            contexts = [
                12976 + 2 * votes + later,
                15024 + 2 * (same % 1024) + (r > 0),
                17072 + hashed(4 * same + 2 * later + (r > 0), 12),
                21168 + 8 * (10 * turn + close) + min(bits(int(min(self.scale, 64) * 4)), 7),
                21648 + 256 * self.guides + 16 * kin + same % 16,
                22416 + 2 * hits + later,
                23666 + 3 * (16 * turn + ranks) + min(bits(int(distance + 0.5)), 2),
                24252 + hashed(stir(own, same % 4), 12),
                28348 + hashed(stir(own, keys[1]), 12),
            ]
            if self.decoder.flag(contexts):
                return v, min(r, 2), candidates
        return None, 3, candidates

    def learn(self, keys, value):
        for t, key in enumerate(keys):
            entry = self.live_entry(t, key)
            if not entry or (entry.value != value and entry.hits == 0):
                entry = Entry(key, 0, value)
            else:
                entry = entry._replace(hits=min(entry.hits + 1, 3) if entry.value == value else entry.hits // 2)
            self.tables[t][(key >> 3) % self.entries] = entry

    # Differences

    def read_difference(self, rejected):
        decoder, most, tol, unit = self.decoder, self.most, self.tol, self.unit
        centre = int(self.forecast + 0.5)
        side = -1 if self.forecast < centre else 1
        shift = bits(int(self.scale) >> 2)
        half = 2**shift // 2
        kind = 2 * self.matches + self.later
        contexts = self.difference_contexts(centre, side, shift, kind, rejected)
        if shift != 0:
            rejected = []

        if centre not in rejected and decoder.flag(contexts):
            group = 0
        else:
            room = most - centre if side == 1 else centre
            ahead = ((room + tol) // unit + half) >> shift
            behind = -(((tol - (most - room)) // unit + half) >> shift)
            way, limit = (1, ahead) if behind == 0 or (ahead > 0 and decoder.flag(plus(contexts, 1))) else (-1, behind)
            size = 1
            while size < min(limit, 13) and (
                centre + side * way * size * unit in rejected or decoder.flag(plus(contexts, 1 + size))
            ):
                size += 1
            if size > 12:
                size += decoder.magnitude([12656 + 16 * kind, 12720 + 16 * min(bits(int(self.slope) >> shift), 15)])
            group = way * min(size, limit)
        steps = group * 2**shift + decoder.uniform(2**shift) - half
        return clamp(centre + side * steps * unit, 0, most)

    def difference_contexts(self, centre, side, shift, kind, rejected):
        def lean(e):
            return 0 if 2 * abs(e) <= self.scale else 1 if side * e > 0 else 2

        y, x, ratio = self.y, self.x, self.ratio
        eighths = int(self.scale * 8) >> shift
        coarse = eighths if eighths < 16 else 8 + eighths // 2
        fraction = min(int(abs(self.forecast - centre) / self.unit * 8) >> shift, 3)
        leans = 9 * lean(self.e[y, x - 1]) + 3 * lean(self.e[y - 1, x]) + lean(self.e1[y, x])
        flanks = (centre + side in rejected) + 2 * (centre - side in rejected)
        return [
            14 * (4 * (24 * self.matches + coarse) + fraction),
            2688 + 14 * (81 * kind + 9 * ratio(self.nearest) + ratio(self.guided)),
            7224 + 14 * (6 * (9 * kind + ratio(self.slope * 0.1875)) + min(bits(eighths // 2) + shift, 5)),
            10248 + 14 * (27 * kind + leans),
            11760 + 14 * (16 * kind + 4 * min(len(rejected), 3) + flanks),
        ]
