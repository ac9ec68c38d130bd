"""Section 5: trees of cuts."""

import math
from collections import namedtuple

import numpy as np

from .conventions import bits, f32, ordered_sum, require

BLEND_WIDTHS = (1 / 256, 1.3, 2.2, 3.6, 6, 11, 20, 40)

Shape = namedtuple("Shape", "n mean_x mean_y xx xy yy")
Cut = namedtuple("Cut", "width precision angle bend offset")
ABOVE_THE_ROOT = Cut(width=1, precision=0, angle=0, bend=0, offset=0)


def cos_sin(angle):
    return round(math.cos(angle * math.pi / 8192) * 65536), round(math.sin(angle * math.pi / 8192) * 65536)


class Node:
    """A region of pixels, what it gives, and its cut if it has one."""

    def __init__(self, x, y, parent=None):
        self.x, self.y, self.parent = x, y, parent
        self.depth = parent.depth + 1 if parent else 0
        self.cut = self.curve = None
        self.sides = []

        self.n = n = len(x)
        x0, y0 = (int(x.sum()) + n // 2) // n, (int(y.sum()) + n // 2) // n
        dx, dy = x - x0, y - y0
        u, v, uu, uv, vv = (int(terms.sum()) for terms in (dx, dy, dx * dx, dx * dy, dy * dy))
        pitch = 2 ** max(bits(n) // 2 - 2, 0)
        self.anchor = (x0 + pitch // 2) // pitch * pitch, (y0 + pitch // 2) // pitch * pitch
        self.XX = 64 * (uu - u * u // n) // n + 5
        self.XY = 64 * (uv - u * v // n) // n
        self.YY = 64 * (vv - v * v // n) // n + 5
        self.size = min(bits(n), 20) - 1
        p, q = u / n, v / n
        self.shape = Shape(n, x0 + p, y0 + q, uu / n - p * p + 1 / 12, uv / n - p * q, vv / n - q * q + 1 / 12)

    def chord(self, angle):
        c, s = (part >> 6 for part in cos_sin(angle))
        variance = (self.XX * c * c + 2 * self.XY * c * s + self.YY * s * s) >> 16
        return 256 * self.n // math.isqrt(12 * max(variance, 80)) + 1

    def half(self, angle):
        half = max(3 * self.chord(angle) // 4, 16)
        return half - half % 2 ** (bits(half) - 2)


def read_tree(decoder, height, width):
    """All the nodes, in preorder."""
    y, x = np.indices((height, width), np.int64).reshape(2, -1)
    nodes, waiting, cuts = [], [Node(x, y)], 0
    while waiting:
        node = waiting.pop()
        nodes.append(node)
        if node.n > 1 and decoder.flag(cut_contexts(node)):
            cuts += 1
            require(node.depth < 255 and cuts <= 64 + 8 * len(decoder.payload), "a tree is too large")
            node.cut = read_cut(decoder, node)
            node.curve = curve_of(node)
            node.sides = sides_of(node)
            waiting += reversed(node.sides)
    return nodes


def cut_contexts(node):
    parent = node.parent
    inherited = sibling = share = 0
    if parent:
        inherited = 8 * parent.cut.width + parent.cut.precision
        share = min(bits(2 * parent.n // (3 * node.n)), 4) + 1
        if node is parent.sides[1]:
            sibling = 2 if parent.sides[0].cut else 1
    trace = node.XX + node.YY
    breadth = node.XX * (1024 * node.YY // trace) - node.XY * (1024 * node.XY // trace)
    return [0, 1 + node.size, 21 + inherited, 85 + 6 * sibling + share, 103 + min(2 * bits(breadth >> 13) // 3, 9)]


def read_cut(decoder, node):
    above = node.parent.cut if node.parent else ABOVE_THE_ROOT
    width = decoder.symbol(3, [337, 113 + 8 * node.size, 273 + 8 * above.width])
    precision = decoder.symbol(3, [569, 345 + 8 * node.size, 505 + 8 * width])
    angle = read_angle(decoder, node, precision)

    steps = min(bits(node.half(angle) >> precision), 11)
    bend = 0
    if decoder.flag([630, 614 + steps, 626 + (angle % 4096 == 0) + 2 * (above.bend != 0)]):
        bend = 1 + decoder.magnitude([823, 631 + 16 * steps])
        if decoder.uniform(2):
            bend = -bend

    cos, sin = cos_sin(angle)
    along = (cos * (2 * node.x + 1) + sin * (2 * node.y + 1)) >> (14 + precision)
    least, most = int(along.min()), int(along.max())
    count = most - least
    require(count >= 1, "a cut has no offset to take")
    far = decoder.uniform(min(count, 2))
    h = (count + 1 - far) // 2
    j = decoder.unary(bits(h) - 1, 6, [839 + 6 * min(bits(count), 11), 911 + 6 * (bend != 0), 923 + 6 * width])
    margin = (h >> (j + 1)) + decoder.uniform((h >> j) - (h >> (j + 1)))
    offset = least + 1 + (count - 1 - margin if far else margin)
    return Cut(width, precision, angle, bend, offset)


def read_angle(decoder, node, precision):
    angle, gap, level = 0, 8192, 0
    lower = upper = node.chord(0)
    while not (gap == 1 or (gap <= 2048 and gap * max(lower, upper) <= 10240 * 2**precision)):
        gap //= 2
        axis = angle % 4096 == 0
        ratio = min(bits(3 * upper // (2 * lower)), 3) - min(bits(3 * lower // (2 * upper)), 3)
        if axis or level < 4:
            bit = decoder.flag([577 + axis, 579 + 2 * level + axis, 610 + ratio])
        else:
            bit = decoder.uniform(2)
        if bit:
            angle += gap
            lower = node.chord(angle)
        else:
            upper = node.chord(angle + gap)
        level += 1
    return angle


def curve_of(node):
    """The integers A, B, C and K."""
    cut, (ax, ay) = node.cut, node.anchor
    cos, sin = cos_sin(cut.angle)
    sagitta = 3 * min(abs(cut.bend), 2**24) * 2**cut.precision
    h = node.half(cut.angle)
    k = sagitta * 2**33 // (h * h) if 2 * sagitta <= h else 2**32 // max(h - (sagitta - h // 2) // 3, 8)
    if cut.bend < 0:
        k = -k
    apex = cut.offset * 2 ** (14 + cut.precision) - cos * (2 * ax + 1) - sin * (2 * ay + 1)
    m = (k * (apex >> 9)) >> 16
    c = int(float(-apex * 2**13 - m * (apex >> 9)))
    return ((2**22 + 2 * m) * cos) >> 8, ((2**22 + 2 * m) * sin) >> 8, c, k


def sides_of(node):
    a, b, c, k = node.curve
    u, v = (node.x - node.anchor[0]).astype(object), (node.y - node.anchor[1]).astype(object)  # exact integers
    first = c + a * u + b * v - k * (u * u + v * v) >= 0
    require(first.any() and not first.all(), "a side of a cut is empty")
    return [Node(node.x[side], node.y[side], node) for side in (first, ~first)]


def product(left, right):
    """Of two matrices, or of a row and a matrix."""
    return ordered_sum(np.multiply.outer(left[..., n], right[n]) for n in range(3))


def gram(shape, x, y):
    n, mean_x, mean_y, xx, xy, yy = shape
    u, v = mean_x - x, mean_y - y
    return np.array(
        [
            [n, u * n, v * n],
            [u * n, (xx + u * u) * n, (xy + u * v) * n],
            [v * n, (xy + u * v) * n, (yy + v * v) * n],
        ]
    )


def ortho(g):
    f = 1 / math.sqrt(max(g[0, 0], 1e-9))
    el, m = g[1, 0] * f, g[2, 0] * f
    s = 1 / math.sqrt(max(g[1, 1] - el * el, 1e-9))
    r = (g[2, 1] - m * el) * s
    t = 1 / math.sqrt(max(g[2, 2] - m * m - r * r, 1e-9))
    e = -el * f * s
    return np.array([[f, 0, 0], [e, s, 0], [-(m * f + r * e) * t, -r * s * t, t]])


def basis(shape):
    return ortho(gram(shape, shape.mean_x, shape.mean_y))


def placed(matrix, shape):
    return product(matrix, np.array([[1, 0, 0], [-shape.mean_x, 1, 0], [-shape.mean_y, 0, 1]]))


def draw_tree(nodes, planes_of, count, height, width):
    """Draws the leaves, where `planes_of[leaf]` has a plane for each channel."""
    y, x = np.indices((height, width))
    centre_x, centre_y = 8 * (x // 8) + 3.5, 8 * (y // 8) + 3.5
    dx, dy = f32(x - centre_x), f32(y - centre_y)
    picture = np.zeros((count, height, width), f32)
    weights = {nodes[0]: f32(1)}
    for node in nodes:
        w = weights.pop(node)
        if node.cut:
            a, b, c, k = (part / 2**30 for part in node.curve)
            scale = 1 / BLEND_WIDTHS[node.cut.width]
            u, v = centre_x - node.anchor[0], centre_y - node.anchor[1]
            a1, b1, k1 = f32((a - 2 * k * u) * scale), f32((b - 2 * k * v) * scale), f32(k * scale)
            c1 = f32((c + (a - k * u) * u + (b - k * v) * v) * scale + 0.5)
            t = np.clip((dx * a1 + dy * b1) + (c1 - (dx * dx + dy * dy) * k1), 0, 1)
            s = t * t * (3 - 2 * t)
            first, second = node.sides
            weights[first], weights[second] = w * s, w * (1 - s)
        else:
            for channel, (p0, p1, p2) in enumerate(planes_of[node]):
                centre = p0 + p1 * centre_x + p2 * centre_y
                picture[channel] += (dx * f32(p1) + dy * f32(p2) + f32(centre)) * w
    return picture
