"""Section 7: `bsp`."""

from dataclasses import dataclass

import numpy as np

from .conventions import bits, clamp, models
from .entropy import Decoder, step_of
from .trees import Shape, basis, draw_tree, placed, product, read_tree


@dataclass
class Border:
    leaf: int
    earlier: int
    length: int = 0
    x: int = 0
    y: int = 0


@dataclass
class Offer:
    paint: int
    length: int = 0
    other: int = 0


def draw(payload, count, height, width):
    decoder = Decoder(payload, models("methods/bsp/priors.npy"))
    index = decoder.uniform(256)
    nodes = read_tree(decoder, height, width)
    leaves = [node for node in nodes if not node.cut]
    borders = find_borders(leaves, height, width)
    paint_of = read_choices(decoder, leaves, borders)

    neighbours = [[] for _ in range(max(paint_of) + 1)]
    for own_borders in borders:
        for border in own_borders:
            lower, higher = sorted((paint_of[border.leaf], paint_of[border.earlier]))
            if lower != higher:
                neighbours[higher].append((border, lower))

    planes = []
    for paint, its_neighbours in enumerate(neighbours):
        its_leaves = [leaf for leaf, taken in zip(leaves, paint_of, strict=True) if taken == paint]
        shape = joint_shape(its_leaves)
        levels = read_levels(decoder, count, shape.n, len(its_leaves), index)
        beside = [[(border, planes[other][c]) for border, other in its_neighbours] for c in range(count)]
        planes.append([plane_of(shape, levels[c], step_of(index), beside[c]) for c in range(count)])
    decoder.finish()
    planes_of = {leaf: planes[paint] for leaf, paint in zip(leaves, paint_of, strict=True)}
    return draw_tree(nodes, planes_of, count, height, width)


def area(n):
    return min(bits(n) // 2, 7)


def find_borders(leaves, height, width):
    """The borders of each leaf."""
    leaf_at = np.zeros((height, width), int)
    for number, leaf in enumerate(leaves):
        leaf_at[leaf.y, leaf.x] = number
    borders = [{} for _ in leaves]
    for y, x in np.ndindex(height, width):
        for y2, x2 in ((y, x - 1), (y - 1, x)):
            if min(y2, x2) >= 0 and leaf_at[y, x] != leaf_at[y2, x2]:
                earlier, later = sorted((int(leaf_at[y, x]), int(leaf_at[y2, x2])))
                border = borders[later].setdefault(earlier, Border(later, earlier))
                border.length += 1
                border.x += x + x2
                border.y += y + y2
    return [list(found.values())[:16] for found in borders]


def read_choices(decoder, leaves, borders):
    """The paint of each leaf."""
    paint_of, uses, recent = [], [], []
    for leaf, its_borders in zip(leaves, borders, strict=True):
        offers = make_offers(its_borders, paint_of)
        paint = read_join(decoder, leaf, offers, leaves, uses)
        if paint is None:
            paint = read_reuse(decoder, leaf, offers, recent, uses)
        if paint is None:
            paint = len(uses)
            uses.append(0)
        paint_of.append(paint)
        uses[paint] += 1
        recent = [paint, *(other for other in recent if other != paint)][:64]
    return paint_of


def make_offers(borders, paint_of):
    offers = []
    for border in borders:
        paint = paint_of[border.earlier]
        if all(offer.paint != paint for offer in offers):
            offers.append(Offer(paint))
        place = [offer.paint for offer in offers].index(paint)
        offer = offers.pop(place)
        offer.length += border.length
        offer.other = max(offer.other, border.earlier)
        while place > 0 and offers[place - 1].length < offer.length:
            place -= 1
        offers.insert(place, offer)
    return offers


def lowest_above(one, other):
    while one is not other:
        if one.depth > other.depth:
            one = one.parent
        else:
            other = other.parent
    return one


def read_join(decoder, leaf, offers, leaves, uses):
    for r, offer in enumerate(offers):
        other = leaves[offer.other]
        above = lowest_above(leaf, other)
        kin = 4 * min(leaf.depth - above.depth - 1, 3) + min(other.depth - above.depth - 1, 3)
        contexts = [
            971,
            972 + 4 * min(r, 3) + min(len(offers) - r - 1, 3),
            988 + kin,
            1004 + min(bits(8 * offer.length**2 // leaf.n), 9) + 10 * (kin % 4 > 0 and kin > 4),
            1024 + 8 * min(bits(uses[offer.paint]) - 1, 7) + area(leaf.n),
            1088 + 8 * above.cut.width + above.cut.precision,
        ]
        if decoder.flag(contexts):
            return offer.paint
    return None


def read_reuse(decoder, leaf, offers, recent, uses):
    rest = [paint for paint in recent if all(offer.paint != paint for offer in offers)]
    contexts = [1152, 1153 + area(leaf.n), 1161 + 4 * min(len(offers), 3) + min(bits(len(rest)) // 2, 3)]
    if not (rest and decoder.flag(contexts)):
        return None
    for r, paint in enumerate(rest[:-1]):
        if decoder.flag([1177 + bits(r), 1185 + min(bits(uses[paint]) - 1, 7), 1193 + bits(len(rest) - r - 1)]):
            return paint
    return rest[-1]


def joint_shape(leaves):
    n = mean_x = mean_y = xx = xy = yy = 0
    for leaf in leaves:
        n += leaf.n
        new, u, v = leaf.n / n, leaf.shape.mean_x - mean_x, leaf.shape.mean_y - mean_y
        mean_x += new * u
        mean_y += new * v
        xx = (1 - new) * (xx + new * u * u) + new * leaf.shape.xx
        xy = (1 - new) * (xy + new * u * v) + new * leaf.shape.xy
        yy = (1 - new) * (yy + new * v * v) + new * leaf.shape.yy
    return Shape(n, mean_x, mean_y, xx, xy, yy)


def read_levels(decoder, count, n, leaves, index):
    scale = clamp((4 * bits(n) - index // 2 + 78) // 8, 0, 11)
    sloped = decoder.flag([1201, 1202 + scale, 1214 + 8 * min(bits(leaves) - 1, 3) + area(n)])
    levels = [[0, 0, 0] for _ in range(count)]
    for c in range(count):
        for f in (2, 1, 0) if sloped else (0,):
            kind = 2 * (c > 0) + (f > 0)
            s = bits(sum(abs(level) for level in levels[c][f + 1 :])) if f < 2 else 11
            t = bits(sum(abs(levels[d][f]) for d in range(c))) if c > 0 else bits(leaves)
            contexts = [
                1246 + 16 * (3 * c + f),
                1390 + 16 * (12 * kind + scale),
                2158 + 16 * (12 * kind + min(s, 11)),
                2926 + 16 * (12 * kind + min(t, 11)),
            ]
            levels[c][f] = decoder.signed(contexts)
    return levels


def plane_of(shape, levels, step, beside):
    """One channel of a paint, where `beside` has each of its borders with the plane of the other paint."""
    functions = placed(basis(shape), shape)
    p = product(np.array([0, levels[1] * step, levels[2] * step]), functions)
    gap = 0
    for border, q in beside:
        gap += (q[0] - p[0]) * border.length
        gap += ((q[1] - p[1]) * border.x + (q[2] - p[2]) * border.y) / 2
    mean_gap = gap / sum(border.length for border, _ in beside) if beside else 0
    return p[0] + mean_gap + levels[0] * step * functions[0, 0], p[1], p[2]
