"""Section 6: `gw`."""

import numpy as np

from .conventions import bits, clamp, models, sgn, size_class
from .entropy import Decoder
from .trees import basis, cos_sin, draw_tree, gram, ortho, placed, product, read_tree


def draw(payload, count, height, width):
    decoder = Decoder(payload, models("methods/gw/priors.npy"))
    step = decoder.step()
    nodes = read_tree(decoder, height, width)

    root = nodes[0]
    levels_of = {None: read_term(decoder, count)}  # Term 0 stands for the root's parent.
    planes_of = {root: add_term(np.zeros((count, 3)), levels_of[None], step, placed(basis(root.shape), root.shape))}
    for node in nodes:
        if node.cut:
            levels_of[node] = read_term(decoder, count, node, levels_of[node.parent])
            for side, functions in zip(node.sides, functions_of(node), strict=True):
                planes_of[side] = add_term(planes_of[node], levels_of[node], step, functions)
    decoder.finish()
    return draw_tree(nodes, planes_of, count, height, width)


def lim(n):
    return clamp(n, -4096, 4096)


def cuts_below(node):
    count = 0
    for side in node.sides:
        if side.cut:
            count += 1 + cuts_below(side)
    return count


def read_term(decoder, count, node=None, parent=None):
    """The levels of a node's cut, given those of its parent; or with neither, of term 0."""
    levels = [[0, 0, 0] for _ in range(count)]
    smaller = node is not None and node.sides[0].n < node.sides[1].n
    for c in range(count):
        for f in range(3):
            kind = 2 * (c > 0) + (f > 0)
            guess, norm = 0, 1
            if c > 0 and node:
                source, functions = (levels, range(f)) if f > 0 else (parent, range(3))
                guess = lim(levels[0][f]) * sum(lim(source[0][g]) * lim(source[c][g]) for g in functions)
                norm = 1 + sum(lim(source[0][g]) ** 2 for g in functions)
            likeness = size_class(3 * abs(guess) // norm)

            contexts = size_contexts(node, levels, parent, c, f, likeness) if node else [971 + 16 * kind]
            size = decoder.magnitude(contexts)
            if size == 0:
                continue
            if guess != 0:
                expected, context = sgn(guess), 4753 + 8 * (f > 0) + likeness
            else:
                expected, context = -1 if f > 0 and levels[c][0] < 0 else 1, 4747 + 2 * f + smaller
            levels[c][f] = size * (expected if decoder.flag([context]) else -expected)
    return levels


def size_contexts(node, levels, parent, c, f, likeness):
    kind = 2 * (c > 0) + (f > 0)
    width, precision = node.cut.width, node.cut.precision
    rows = {
        2187: size_class(sum(abs(levels[c][g]) for g in range(f))) if f > 0 else width,
        2699: size_class(sum(abs(levels[d][f]) for d in range(c))) if c > 0 else min(bits(node.n) // 2, 7),
        3211: size_class(sum(abs(level) for level in parent[c])),
        3723: clamp((bits(node.n) + 2 * width - 4 * precision + 14) // 3, 0, 7),
        4235: likeness if c > 0 else precision,
    }
    first = 1035 + 16 * (8 * (3 * c + f) + size_class(cuts_below(node)))
    return [first, *(start + 16 * (8 * kind + r) for start, r in rows.items())]


def functions_of(node):
    """The matrix F of each side."""
    own = node.shape
    first, second = (gram(side.shape, own.mean_x, own.mean_y) for side in node.sides)
    alpha, beta = (part / 65536 for part in cos_sin(node.cut.angle))
    inverse = product(basis(own).T, basis(own))
    spin = np.array([[1, 0, 0], [0, alpha, beta], [0, -beta, alpha]])
    u = product(spin, first)
    v = product(product(spin, second), inverse)
    m = ortho(product(u, v.T))
    return placed(product(m, v), own), -placed(product(m, product(u, inverse)), own)


def add_term(planes, levels, step, functions):
    return [
        p + l0 * step * functions[0] + l1 * step * functions[1] + l2 * step * functions[2]
        for p, (l0, l1, l2) in zip(planes, levels, strict=True)
    ]
