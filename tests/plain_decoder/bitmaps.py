"""Section 12: bitmaps, and `edges`."""

from collections import Counter

import numpy as np

from .conventions import bit_field, bits, f32, models
from .entropy import Decoder, hashed

BITMAP_WINDOW = (
    *((0, -1), (1, 0), (1, -1), (1, 1), (0, -2), (2, 0), (1, -2), (1, 2), (2, -1), (2, 1)),
    *((2, -2), (2, 2), (0, -3), (3, 0), (1, -3), (1, 3), (3, -1), (3, 1), (0, -4), (4, 0)),
)
EDGE_WINDOW = ((0, -1), (1, 0), (1, -1), (1, 1), (0, -2), (2, 0), (1, -2), (1, 2), (2, -1), (2, 1), (0, -3), (3, 0))
MARGIN = 3


def read_bitmap(payload, height, width):
    decoder = Decoder(payload, models("layers/mask/priors.npy"))
    pixels = Counter()  # by [y, x], and 0 outside the picture
    calm = 0
    for y in range(height):
        x = 0
        while x < width:
            w = bit_field(pixels[y - i, x + j] for i, j in BITMAP_WINDOW)
            if 0 < w < 2**20 - 1:
                found = [decoder.flag([w % 64, 64 + w % 1024, 1088 + hashed(w % 16384, 11), 3136 + hashed(w, 11)])]
            else:
                v, stop = w % 2, x + 1
                while stop < width and pixels[y - 1, stop + 3] == v:
                    stop += 1
                broken = decoder.flag([5184 + v, 5186 + 2 * bits(stop - x) + v, 5222 + 2 * min(bits(calm), 11) + v])
                found = [v] * decoder.uniform(stop - x) + [1 - v] if broken else [v] * (stop - x)
                calm = 0 if broken else calm + 1
            for pixel in found:
                pixels[y, x] = pixel
                x += 1
    decoder.finish()
    return np.array([[pixels[y, x] for x in range(width)] for y in range(height)], bool)


def apply_edges(payload, plane, missing):
    decoder = Decoder(payload, models("layers/edges/priors.npy"))
    jump = f32(decoder.step())
    # NaN stands for a missing value, since any comparison with it is false.
    drawn = np.pad(np.where(missing, f32(np.nan), plane), MARGIN, constant_values=np.nan)
    near = np.zeros(drawn.shape, bool)
    jumps = (abs(drawn[:-1, :-1] - drawn[1:, 1:]) > jump) | (abs(drawn[1:, :-1] - drawn[:-1, 1:]) > jump)
    for y, x in np.argwhere(jumps):
        near[y - 1 : y + 3, x - 1 : x + 3] = True

    result = drawn.copy()
    for y, x in np.argwhere(near & ~np.isnan(drawn)):
        choices = choices_at(drawn, y, x, jump)
        for turn, v in enumerate(choices):
            if decoder.flag(choice_contexts(drawn, result, y, x, v, jump, turn + (len(choices) == 2))):
                result[y, x] = v
                break
    decoder.finish()
    return np.where(missing, f32(0), result[MARGIN:-MARGIN, MARGIN:-MARGIN])


def choices_at(drawn, y, x, jump):
    own, outer, inner = drawn[y, x], drawn[y - 2 : y + 3, x - 2 : x + 3], drawn[y - 1 : y + 2, x - 1 : x + 2]
    low, high = np.nanmin(outer), np.nanmax(outer)
    slack = (high - low) * 0.125
    if np.nanmin(inner) - low < slack:
        low = np.nanmin(inner)
    if high - np.nanmax(inner) < slack:
        high = np.nanmax(inner)
    further, nearer = (high, low) if high - own > own - low else (low, high)
    least = max(jump * 0.5, slack * 0.5)
    if abs(nearer - own) > least:
        return [further, nearer]
    return [further] if abs(further - own) > least else []


def choice_contexts(drawn, result, y, x, v, jump, turn_plus_two):
    own = drawn[y, x]
    middle = (own + v) * 0.5

    def beyond(value):
        return value > middle if v > middle else value < middle

    r = bit_field(beyond(result[y - i, x + j]) for i, j in EDGE_WINDOW)
    b = bit_field(beyond(drawn[y - i, x + j]) for i, j in EDGE_WINDOW)
    a = bit_field(beyond(drawn[y + i, x - j]) for i, j in EDGE_WINDOW)
    size = min(bits(int(min(abs(v - own) / jump, 64) * 2)), 5)
    return [
        16 * (r % 64) + a % 16,
        1024 + hashed(r, 11),
        3072 + hashed(1024 * (r % 64) + 16 * (b % 64) + a % 16, 11),
        5120 + hashed(2**20 * (r % 16) + 1024 * (b % 1024) + a % 1024, 11),
        7168 + 4 * (6 * turn_plus_two + size) + r % 4,
    ]
