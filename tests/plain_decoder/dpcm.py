"""Section 11: `dpcm`."""

from collections import namedtuple

import numpy as np

from .conventions import bits, ceil_div, clamp, f32, mirrored, models, ordered_sum
from .entropy import Decoder
from .wavelets import TABLES, band_of, coarse_to_fine, level_of, merge, read_pyramid, split, turned

LOW = f32([0.037828, -0.023849, -0.110624, 0.377403, 0.852699, 0.377403, -0.110624, -0.023849, 0.037828])
HIGH = f32([0, 0, 0.064539, -0.040689, -0.418092, 0.788486, -0.418092, -0.040689, 0.064539])
QUARTER_SHIFTS = (
    (0, 0, 0, 64, 0, 0, 0, 0),
    (-1, 4, -10, 58, 17, -5, 1, 0),
    (-1, 4, -11, 40, 40, -11, 4, -1),
    (0, 1, -5, 17, 58, -10, 4, -1),
)

Predictor = namedtuple("Predictor", "order steep slope")


def draw(payload, count, height, width):
    decoder = Decoder(payload, models(TABLES, "priors"))
    pyramid = read_pyramid(decoder, count, height, width)
    trees = read_trees(decoder, count, height, width) if decoder.uniform(2) else {}
    decoder.finish()
    for c, plane in enumerate(pyramid.coefficients):
        for level in coarse_to_fine(height, width):
            samples = level_of(plane, level)
            for o in range(3):
                if (level, o, c) in trees:
                    add_predictions(samples, o, trees[level, o, c], pyramid.step)
            merge(samples)
    return turned(pyramid.coefficients, *pyramid.turn)


# Trees


def bit(decoder, k):
    return decoder.symbol(1, [k])


def read_trees(decoder, count, height, width):
    """The predictor of each cell that uses one, for each (level, o, channel) that a tree serves."""
    decoder.models = [[0, 65536] for _ in range(86)]
    trees, named = {}, {}
    for level in coarse_to_fine(height, width):
        h, w = ceil_div(height, 2**level), ceil_div(width, 2**level)
        if min(h, w) < 16:
            continue
        grid = ceil_div(ceil_div(h, 2), 4), ceil_div(ceil_div(w, 2), 4)
        named = {(i, j): named.get((i // 2, j // 2)) for i, j in np.ndindex(grid)}
        for o in range(3):
            used = read_square(decoder, named, 0, 0, 2 ** bits(max(grid) - 1))
            for c in range(count):
                if used and (c == 0 or bit(decoder, 52)):
                    trees[level, o, c] = used
    return trees


def read_square(decoder, named, top, left, size):
    """The predictors that its cells use. `named` has every cell of the grid, with None if it has no predictor."""
    cells = [(top + i, left + j) for i, j in np.ndindex(size, size) if (top + i, left + j) in named]
    if not cells:
        return {}
    keepable = any(named[cell] for cell in cells)
    k = 2 * min(bits(size) - 1, 3) + 8 * keepable
    if size > 1 and bit(decoder, k):
        used, half = {}, size // 2
        for i, j in np.ndindex(2, 2):
            used |= read_square(decoder, named, top + i * half, left + j * half, half)
        return used
    if keepable and bit(decoder, 16 + k):
        return {cell: named[cell] for cell in cells if named[cell]}
    if bit(decoder, 32 + k):
        order = 1 + bit(decoder, 50) if bit(decoder, 48) else 0
        direction = decoder.symbol(5, [54])
        steep = direction <= 16
        used = dict.fromkeys(cells, Predictor(order, steep, direction - 8 if steep else 24 - direction))
        named.update(used)
        return used
    return {}


# Prediction


def add_predictions(samples, o, used, step):
    band = band_of(samples, o)
    smooth = samples.copy()
    for each in range(3):
        band_of(smooth, each)[:] = 0
    merge(smooth)
    from_edges = {p: continue_edge(smooth, o, p, band.shape) for p in set(used.values()) if p.order == 0}

    phases = []
    for y, row in enumerate(band):
        for x in range(len(row)):
            if predictor := used.get((y // 4, x // 4)):
                if predictor.order == 0:
                    row[x] += from_edges[predictor][y, x]
                else:
                    row[x] += continue_series(phases, y, x, predictor, step)
        phases.append(phases_of(samples, o, y))


def continue_edge(smooth, o, predictor, shape):
    """The prediction of order 0, for a whole band."""
    down, across = LOW if o == 0 else HIGH, LOW if o == 1 else HIGH
    if predictor.steep:
        return continue_steep_edge(smooth, predictor.slope, down, across, *shape)
    return continue_steep_edge(smooth.T, predictor.slope, across, down, *reversed(shape)).T


def continue_steep_edge(smooth, slope, down, across, height, width):
    def at(ys, xs):
        return smooth[np.ix_(mirrored(ys, smooth.shape[0]), mirrored(xs, smooth.shape[1]))]

    def line(ys, xs):
        total = 0
        for a in range(-7, 8):
            (n, p), w = divmod(a * slope, 8), f32((8 - abs(a)) / 512)
            total += at(ys + a, xs + n) * (w * (8 - p)) + at(ys + a, xs + n + 1) * (w * p)
        return total

    ys, xs = np.arange(-4, 2 * height + 4), np.arange(-4, 2 * width + 4)
    b, h, e = three = line(ys, xs - 4), line(ys, xs), line(ys, xs + 4)
    edge = h + np.clip(h - (b + e) * 0.5, np.min(three, axis=0) - h, np.max(three, axis=0) - h) * 1.25
    columns = ordered_sum(edge[i : i + 2 * height : 2] * down[i] for i in range(9))
    return ordered_sum(columns[:, j : j + 2 * width : 2] * across[j] for j in range(9))


def phases_of(samples, o, y):
    """Z[y], as [phase, x]."""
    h, w = samples.shape
    m = ceil_div(w, 2)
    s = samples[y if o == 0 else ceil_div(h, 2) + y].copy()
    if o == 1:
        s[m:] = 0
    merge(s[None])
    phases = []
    for p in range(8):
        taps = enumerate(QUARTER_SHIFTS[p % 4])
        shifted = ordered_sum(s.take(np.arange(w) + p // 4 - 3 + i, mode="clip") * f32(q / 64) for i, q in taps)
        split(shifted[None])
        phases.append(shifted[:m] if o == 1 else shifted[m:])
    return np.array(phases)


def continue_series(phases, y, x, predictor, step):
    """The prediction of order 1 or 2, for one coefficient."""
    slope, s = predictor.slope, {}
    for n in range(1, 9):
        e = -n * slope if predictor.steep else round(-64 * n / slope) if slope else 0
        inside = y - n >= 0 and 0 <= x + e // 8 < phases[0].shape[1]
        s[n] = phases[y - n][e % 8, x + e // 8] if inside else f32(0)

    def dot(i, j):
        return ordered_sum(s[n + i] * s[n + j] for n in range(1, 7))

    ll, oo, lo, bl, bo = dot(1, 1), dot(2, 2), dot(1, 2), dot(0, 1), dot(0, 2)
    ridge = (ll + oo) * 0.1 + 4 * f32(step * step)
    a, b, u, v = ll + ridge, oo + ridge, bl + ridge * 0.55, bo + ridge * 0.35
    if predictor.order == 1:
        prediction = (bl + ridge * 0.85) / a * s[1]
    else:
        prediction = ((u * b - v * lo) * s[1] + (v * a - u * lo) * s[2]) / (a * b - lo * lo)
    limit = max(abs(s[1]), abs(s[2]))
    return clamp(prediction, -limit, limit)
