"""Section 4: entropy coding."""

import math

from .conventions import clamp, require


def hashed(p, b):
    return (p * 0x9E3779B1 % 2**32) >> (32 - b)


def plus(contexts, k):
    return [context + k for context in contexts]


def step_of(index):
    return (16 + index % 16) * 2.0 ** (index // 16 - 7)


class Decoder:
    """The range decoder of one layer, with its models."""

    def __init__(self, payload, models):
        self.payload = payload
        self.models = models
        self.taken = 0
        self.low = int.from_bytes([self.next_byte() for _ in range(4)], "big")
        self.range = 2**32 - 1

    def next_byte(self):
        self.taken += 1
        require(self.taken <= len(self.payload) + 4, "a coded layer ends too soon")
        return self.payload[self.taken - 1] if self.taken <= len(self.payload) else 0

    def finish(self):
        require(self.taken - len(self.payload) in (3, 4), "a coded layer has bytes left over")

    def narrow(self, start, size):
        self.low -= start
        self.range = size
        while self.range < 2**24:
            self.low = self.low * 256 % 2**32 + self.next_byte()
            self.range *= 256

    def uniform(self, n):
        first = 0
        while n > 1:
            group = ((n - 1) >> 16) + 1
            groups = (n - 1) // group + 1
            size = self.range // groups
            i = min(self.low // size, groups - 1)
            self.narrow(i * size, size)
            first += i * group
            n = min(group, n - i * group)
        return first

    def flag(self, contexts):
        models = [self.models[context] for context in contexts]
        e = clamp(sum(weight for weight, _ in models) >> 11, -352, 351)
        doubt = sum(variance for _, variance in models)
        chance = round(65536 / (1 + math.exp(-(e + 0.5) / 32)))
        ones = (self.range >> 16) * chance
        if self.low < ones:
            bit = 1
            self.narrow(0, ones)
        else:
            bit = 0
            self.narrow(ones, self.range - ones)

        information = (chance * (65536 - chance)) >> 16
        damping = 2**32 // (65536 + ((information * doubt) >> 16))
        for model in models:
            weight, variance = model
            gain = (variance * damping) >> 16
            model[0] = clamp(weight + ((gain * (65536 * bit - chance) + 32768) >> 16), -786432, 786432)
            model[1] = max(variance - ((gain * variance * information + 2**32 - 1) >> 32), 163)
        return bit

    def symbol(self, b, contexts):
        path = 1
        for _ in range(b):
            path = 2 * path + self.flag(plus(contexts, path))
        return path - 2**b

    def unary(self, most, row, contexts):
        n = 0
        while n < most and self.flag(plus(contexts, min(n, row - 1))):
            n += 1
        return n

    def magnitude(self, contexts):
        s = self.unary(40, 15, contexts)
        if s <= 2:
            return s
        h = 2 ** (s - 3)
        return 2 * h + 1 + h * self.flag(plus(contexts, 15)) + self.uniform(h)

    def signed(self, contexts):
        size = self.magnitude(contexts)
        return -size if size and self.uniform(2) else size

    def step(self):
        return step_of(self.uniform(256))
