"""Section 8: `gpp`."""

import math
from collections import Counter, deque, namedtuple
from itertools import pairwise

import numpy as np

from .conventions import bits, ceil_div, clamp, f32, f64, models, ordered_sum, require, size_class
from .entropy import Decoder, plus

CELLS = (4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128)
STEP_I = (1, 2, 1, 1, 0, -1, -1, -2, -1, -2, -1, -1, 0, 1, 1, 2)
STEP_J = (0, 1, 1, 2, 1, 2, 1, 1, 0, -1, -1, -2, -1, -2, -1, -1)
NORMALS = (64, 59, 45, 24, 0, -24, -45, -59, -64, -59, -45, -24, 0, 24, 45, 59)
POWERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))  # of u and v, in each term
DEGREES = (0, 1, 1, 2, 2, 2)
REACHES = 3 * np.array([0, 1, 2, 3, 5, 7, 11, 16])
NO_EDGE = -1

Chain = namedtuple("Chain", "points band")
Span = namedtuple("Span", "y start stop")


def draw(payload, count, height, width):
    decoder = Decoder(payload, models("methods/gpp/priors.npy"))
    most = 16 * (len(payload) + 1)
    step = decoder.step()
    cell = CELLS[decoder.uniform(16)]
    chains = Lattice(decoder, ceil_div(4 * width, cell), ceil_div(4 * height, cell)).read_chains(most)

    edges = Edges(height, width)
    for chain in chains:
        edges.add_chain([(min(i * cell, 4 * width), min(j * cell, 4 * height)) for i, j in chain.points], chain.band)
    regions = read_splits(decoder, find_domains(edges, cell), edges, most)

    planes = np.zeros((count, height, width), f32)
    painted = set()
    for region in regions:
        paint(planes, painted, region, read_levels(decoder, count, region), step)
    decoder.finish()
    return blur_bands(planes, edges) if edges.widest_band else planes


# Chains


def mid(v, m):
    return clamp(v, -m, m) + m


class Lattice:
    def __init__(self, decoder, last_i, last_j):
        self.decoder, self.last_i, self.last_j = decoder, last_i, last_j
        self.ends = Counter()
        self.queue = deque()
        self.steps_left = 2 * (last_i + 1) * (last_j + 1)

    def on_border(self, point):
        return point[0] in (0, self.last_i) or point[1] in (0, self.last_j)

    def add_end(self, point):
        self.ends[point] = min(self.ends[point] + 1, 4)

    def read_chains(self, most):
        decoder, chains = self.decoder, []
        while True:
            if not self.queue:
                if not decoder.flag([min(len(chains), 1)]):
                    return chains
                point, heading, row = self.read_start(), 0, 0
                self.queue.append((point, heading))
                self.add_end(point)
            else:
                point, heading = self.queue[0]
                if not decoder.flag([3 + 2 * self.ends[point] + self.on_border(point)]):
                    self.queue.popleft()
                    continue
                self.add_end(point)
                row = self.ends[point] - 1
            points = self.read_points(point, heading, row)
            band = decoder.unary(7, 8, [3029, 3037 + 8 * (chains[-1].band if chains else 0)])
            chains.append(Chain(points, band))
            require(len(chains) <= most, "too many chains")

    def read_start(self):
        decoder = self.decoder
        if not decoder.flag([2]):
            return decoder.uniform(self.last_i + 1), decoder.uniform(self.last_j + 1)
        side = decoder.uniform(4)
        if side < 2:
            return side * self.last_i, decoder.uniform(self.last_j + 1)
        return decoder.uniform(self.last_i + 1), (side - 2) * self.last_j

    def read_points(self, point, heading, row):
        points = [point]
        last = earlier = trend = 0
        while True:
            n = len(points) - 1
            if n == 0:
                turn = self.decoder.symbol(4, [37 + 16 * row])
            else:
                turn = self.read_turn(heading % 4, last, earlier, trend)
                trend, earlier, last = (3 * trend + 16 * last + 2) >> 2, last, turn
            heading = (heading + turn) % 16
            point = point[0] + STEP_I[heading], point[1] + STEP_J[heading]
            points.append(point)
            self.steps_left -= 1
            require(0 <= point[0] <= self.last_i and 0 <= point[1] <= self.last_j, "a chain leaves the lattice")
            require(self.steps_left >= 0, "the chains have too many steps")
            e = min(self.ends[point], 3)
            if self.decoder.flag([13 + 2 * e + self.on_border(point), 21 + 2 * size_class(n) + min(e, 1)]):
                break
        if self.ends[point] == 0:
            self.queue.append((point, heading))
        self.add_end(point)
        return points

    def read_turn(self, k, last, earlier, trend):
        contexts = [
            101,
            117 + 16 * (16 * k + last % 16),
            1141 + 16 * (25 * k + 5 * mid(last, 2) + mid(earlier, 2)),
            2741 + 16 * (9 * (k % 2) + mid((trend + 4 * last + 2) >> 2, 4)),
        ]
        if not self.decoder.flag(contexts):
            return 0
        left = self.decoder.flag(plus(contexts, 1))
        turn = 1
        while turn < 8 - left and self.decoder.flag(plus(contexts, 2 * turn + left)):
            turn += 1
        return -turn if left else turn


# Domains


class Edges:
    """The walls, and the band of the edge that each pixel belongs to."""

    def __init__(self, height, width):
        self.band_at = np.full((height, width), NO_EDGE)
        self.widest_band = 0
        self.walls = set()  # pairs of pixels (y, x), in reading order

    def inside(self, y, x):
        return 0 <= y < self.band_at.shape[0] and 0 <= x < self.band_at.shape[1]

    def add_chain(self, places, band):
        self.widest_band = max(self.widest_band, band)
        places = np.array([places[0], *places, places[-1]])
        for o, p, q in zip(places, places[1:], places[2:], strict=False):
            points = [(4 - s) ** 2 * o + (32 - (4 - s) ** 2 - s**2) * p + s**2 * q for s in range(5)]
            for start, end in pairwise(points):
                for one, other in walls_along(*start.tolist(), *end.tolist()):
                    if self.inside(*one) and self.inside(*other):
                        self.walls.add((one, other))
                        self.band_at[one] = self.band_at[other] = band

    def add_split(self, y, x, band):
        self.widest_band = max(self.widest_band, band)
        free = self.band_at[y, x] == NO_EDGE
        self.band_at[y[free], x[free]] = band


def walls_along(x1, y1, x2, y2):
    x, y, end_x, end_y = ((v + 64) // 128 for v in (x1, y1, x2, y2))
    sx, sy = 1 if end_x > x else -1, 1 if end_y > y else -1
    while (x, y) != (end_x, end_y):
        x_is_sooner = abs(128 * x + 64 * sx - x1) * abs(y2 - y1) < abs(128 * y + 64 * sy - y1) * abs(x2 - x1)
        if y == end_y or (x != end_x and x_is_sooner):
            yield (y - 1, min(x, x + sx)), (y, min(x, x + sx))
            x += sx
        else:
            yield (min(y, y + sy), x - 1), (min(y, y + sy), x)
            y += sy


def component_of(first, edges):
    component, waiting = {first}, [first]
    while waiting:
        y, x = pixel = waiting.pop()
        for other in ((y, x - 1), (y, x + 1), (y - 1, x), (y + 1, x)):
            if other not in component and edges.inside(*other) and tuple(sorted((pixel, other))) not in edges.walls:
                component.add(other)
                waiting.append(other)
    return component


def find_domains(edges, cell):
    """The spans of each domain."""
    height, width = edges.band_at.shape
    domains, domain_at = [], {}
    for y, x in np.ndindex(height, width):
        if (y, x) not in domain_at:
            component = component_of((y, x), edges)
            if len(component) < cell**2 // 48 and x > 0:
                domain = domain_at[y, x - 1]
            else:
                domain = []
                domains.append(domain)
            domain_at.update(dict.fromkeys(component, domain))
    for y in range(height):
        walls = [x for x in range(1, width) if ((y, x - 1), (y, x)) in edges.walls]
        for start, stop in pairwise([0, *walls, width]):
            domain_at[y, start].append(Span(y, start, stop))
    return domains


# Splits


def pixels_of(region):
    """All the y, and all the x."""
    return np.array([(y, x) for y, start, stop in region for x in range(start, stop)]).T


def area_of(region):
    return sum(stop - start for _, start, stop in region)


def size_of(region):
    return min(bits(area_of(region) - 1), 15)


def read_splits(decoder, domains, edges, most):
    """The leaves of all the trees."""
    leaves, nodes = [], 0
    waiting = [(domain, 0) for domain in reversed(domains)]
    while waiting:
        region, depth = waiting.pop()
        nodes += 1
        require(nodes <= most, "too many nodes")
        root = depth == 0
        if area_of(region) > 1 and depth < 40 and decoder.flag([3101 + root, 3103 + 2 * size_of(region) + root]):
            first, second = read_split(decoder, region, edges)
            waiting += [(second, depth + 1), (first, depth + 1)]
        else:
            leaves.append(region)
    return leaves


def read_split(decoder, region, edges):
    size = size_of(region)
    precision = decoder.unary(6, 8, [3135, 3143 + 8 * size])
    parts = 2 * 2**precision
    angle = decoder.uniform(parts)
    offset = 0 if decoder.flag([3271 + precision]) else 1 + decoder.uniform(parts - 1)
    band = decoder.unary(7, 8, [3471, 3279 + 8 * precision, 3343 + 8 * size])

    t = (angle * 2 ** (6 - precision) + 32) % 128
    a, b = (32, t - 32) if t < 64 else (96 - t, 32)
    ys, xs = pixels_of(region)
    along = a * xs + b * ys
    if offset == 0:
        notch_x, notch_y = notch_of(region)
        c = a * notch_x + b * notch_y + 1
    else:
        least, most = int(along.min()), int(along.max())
        c = least + 1 + (most - least) * offset // parts
    close = (along - c >= -32) & (along - c < 32)
    edges.add_split(ys[close], xs[close], band)

    first, second = [], []
    for y, start, stop in region:
        for side, is_first in ((first, True), (second, False)):
            columns = [x for x in range(start, stop) if (a * x + b * y < c) == is_first]
            if columns:
                side.append(Span(y, columns[0], columns[-1] + 1))
    require(first and second, "a side of a split is empty")
    return first, second


def notch_of(region):
    ends = [(x, y) for y, start, stop in region for x in (start, stop - 1)]
    g = np.array([[NORMALS[i] * x + NORMALS[(i - 4) % 16] * y for i in range(16)] for x, y in ends])
    depths = (g.max(axis=0) - g).min(axis=1)
    return ends[depths.argmax()]


# Polynomials


def read_levels(decoder, count, region):
    size = size_of(region)
    levels = [[0] * 6 for _ in range(count)]
    for c in range(count):
        before = max((DEGREES[f] for f in range(6) if c > 0 and levels[c - 1][f]), default=0)
        degree = decoder.unary(2, 2, [3479 + 2 * (3 * (c > 0) + before), 3491 + 2 * (16 * (c > 0) + size)])
        for f in (1, 2, 3, 4, 5, 0):
            if DEGREES[f] <= degree:
                kind = 3 * (c > 0) + DEGREES[f]
                s = size_class(sum(abs(level) for level in levels[c][1:]))
                t = size_class(sum(abs(levels[d][f]) for d in range(c))) if c > 0 else f
                contexts = [
                    3555 + 16 * (3 * kind + degree),
                    3843 + 16 * (16 * kind + size),
                    5379 + 16 * (8 * kind + s),
                    6147 + 16 * (8 * kind + t),
                ]
                levels[c][f] = decoder.signed(contexts)
    return levels


def power_sums(region, x0, y0):
    sums = np.zeros((5, 5))
    for y, start, stop in region:
        m = stop - start
        u, v = start - x0 + (m - 1) / 2, y - y0
        s = (m * m - 1) / 12
        q = s * (3 * m * m - 7) / 20
        w = float(m)
        for j in range(5):
            sums[:, j] += w, w * u, w * (u * u + s), w * (u * (u * u + 3 * s)), w * (u * u * (u * u + 6 * s) + q)
            w *= v
    return sums


def basis_of(sums):
    gram = np.array([[sums[i + i2, j + j2] for i2, j2 in POWERS] for i, j in POWERS])
    basis = np.eye(6)
    for f in range(6):
        rest = gram[f, f]
        for e in range(f):
            o = ordered_sum(basis[e, g] * gram[f, g] for g in range(e + 1))
            basis[f, : e + 1] -= o * basis[e, : e + 1]
            rest -= o * o
        basis[f] *= 1 / math.sqrt(rest) if rest > 1e-7 * max(gram[f, f], 1) else 0
    return basis


def value(p, u, v):
    return p[0] + v * (p[2] + v * p[5]) + u * (p[1] + v * p[4] + u * p[3])


def probes_of(region):
    for y, start, stop in region:
        yield y, start - 1, 1
        yield y, stop, 1
        yield y - 1, (start + stop) // 2, 1 + (stop - start) // 2
        yield y + 1, (start + stop) // 2, 1 + (stop - start) // 2


def paint(planes, painted, region, levels, step):
    ys, xs = pixels_of(region)
    x0, y0 = int(xs.sum()) // len(xs), int(ys.sum()) // len(ys)
    basis = basis_of(power_sums(region, x0, y0))
    probes = [(y, x, weight) for y, x, weight in probes_of(region) if (y, x) in painted]
    for plane, own in zip(planes, levels, strict=True):
        p = ordered_sum(own[f] * step * basis[f] for f in range(1, 6))
        mean = 0
        if probes:
            gap = ordered_sum(weight * (f64(plane[y, x]) - value(p, x - x0, y - y0)) for y, x, weight in probes)
            mean = clamp(gap / sum(weight for _, _, weight in probes), -1e6, 1e6)
        p[0] += mean + own[0] * step * basis[0, 0]
        plane[ys, xs] = value(p, xs - x0, ys - y0)
    painted.update(zip(ys.tolist(), xs.tolist(), strict=True))


# Bands


def radii_of(edges):
    reach = REACHES[np.where(edges.band_at == NO_EDGE, edges.widest_band, edges.band_at)]
    for _ in range(REACHES[edges.widest_band]):  # Each pass looks one pixel further.
        further = np.pad(reach, 1, mode="edge") + 1
        reach = np.min([reach, further[:-2, 1:-1], further[2:, 1:-1], further[1:-1, :-2], further[1:-1, 2:]], axis=0)
    return reach // 3


def blur_bands(planes, edges):
    _, height, width = planes.shape
    y, x = np.indices((height, width))
    sums = np.pad(planes.astype(f64).cumsum(axis=2).cumsum(axis=1), ((0, 0), (1, 0), (1, 0)))

    def box(a, d):
        lower = sums[:, y + d + 1, x + a + 1] - sums[:, y + d + 1, x - a]
        upper = sums[:, y - d, x + a + 1] - sums[:, y - d, x - a]
        return (lower - upper) * (0.5 / ((2 * a + 1) * (2 * d + 1)))

    r = radii_of(edges)
    a, d = np.min([r, x, width - 1 - x], axis=0), np.min([r, y, height - 1 - y], axis=0)
    return f32(box(a, d) + box(a // 2, d // 2))
