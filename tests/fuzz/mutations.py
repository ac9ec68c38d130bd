"""Changing a file part by part. It is packed again afterwards, so its lengths and checksums are right."""

from dataclasses import replace

import numpy as np

from gwformat.container.nests import Nest, pack_index, pack_places
from gwformat.container.nodes import INDEXES, LAYER_NAMES, Layer, pack, pack_node, unpack
from gwformat.container.promises import Promise
from gwformat.container.windows import Window
from gwformat.image.layout import DTYPES, MODES, Layout
from gwformat.targets import Noise

FIRST_LAYERS = LAYER_NAMES[:20]  # those that release 1.0 reads
_TARGETS = ("quality", 75), ("max_error", 1 / 3), ("max_error", (0, 2)), ("relative_error", 0.01)
_PROMISES = None, None, Promise(True), Promise(False, ("noise_error", 1), Noise(2, 100, 3))
_PROMISES += tuple(Promise(False, target) for target in _TARGETS)
_SIDES = (1, 2, 3, 5, 8, 9, 16, 17, 31, 33, 64, 100, 257)


def nodes_in(contents):
    yield contents
    for part in _parts_of(contents) if contents.is_nest else ():
        yield from nodes_in(part)


def _parts_of(contents):
    nest = Nest(contents)
    return [nest.part(number).contents() for number in range(len(nest))]


def _has_newer_layer(node):
    return any(name not in FIRST_LAYERS for name, _ in node.layers)


def _with_parts(nest, parts, fields):
    packed = list(map(pack_node, parts))
    index = Layer(nest.kind, pack_index(fields, list(map(len, packed))))
    return replace(nest, layers=(*nest.layers[:-1], index), parts=Window.on(b"".join(packed)))


def _refitted(node, old, new):
    """With another size and layout, in all its parts alike. A change to one node alone is refused at once."""
    if node.is_nest:
        node = _with_parts(node, [_refitted(part, old, new) for part in _parts_of(node)], Nest(node).fields)
    size = new if node.box == old.box else node
    return replace(node, height=size.height, width=size.width, layout=new.layout)


class Mutator:
    def __init__(self, files):
        self._seeds = [replace(unpack(file), promise=None) for file in files]
        # The layers of the first release have been fuzzed for longer, so most inputs go to the others.
        newer = [seed for seed in self._seeds if any(map(_has_newer_layer, nodes_in(seed)))] or self._seeds
        newest = [seed for seed in newer if any(node.kind == "wavefront" for node in nodes_in(seed))] or newer
        self._pools = [self._seeds, newer, newest, newest, [seed for seed in self._seeds if seed.preview] or newer]
        self._pieces = [node for seed in self._seeds for node in nodes_in(seed) if not node.is_nest]
        self.layers = [layer for piece in self._pieces for layer in piece.layers]

    def file(self, rng):
        self._rng = rng
        node = self._node(self._pick(self._pick(self._pools)))
        if node.preview and rng.random() < 0.7:
            preview = pack(self._node(unpack(node.preview[1:])))
            node = replace(node, preview=bytes([self._pick([node.preview[0]] * 6 + [0, 1, 2])]) + preview)
        data = pack(replace(node, promise=self._pick(_PROMISES)))
        if rng.random() < 0.05:  # what no writer could pack: only a small file has no checksum to stop it
            place = rng.integers(2, min(len(data), 14))
            return data[:place] + rng.bytes(1) + data[place + 1 :]
        return data

    def _pick(self, choices):
        return choices[self._rng.integers(len(choices))]

    def _node(self, node):
        if node.is_nest:
            return self._nest(node)
        for _ in range(self._rng.geometric(0.6)):
            node = self._pick([self._payload] * 6 + [self._size, self._size, self._layout, self._layers])(node)
        return node

    def _nest(self, node):
        rng, parts, fields = self._rng, _parts_of(node), list(Nest(node).fields)
        kind, place = node.layers[-1].name, rng.integers(len(parts))
        match rng.integers(16):
            case 0:
                fields[rng.integers(len(fields))] = self._pick([0, *_SIDES, 1 << 40])
            case 1:
                parts[place:place] = [self._pick(self._seeds)]
            case 2:
                parts[place] = self._pick(self._seeds)
            case 3:
                kind = self._pick(INDEXES)
            case 4:
                node = self._pick([self._size, self._layout])(node)
            case 5 if len(node.layers) > 1:
                notes = self._payload(replace(node, layers=node.layers[:-1])).layers
                node = replace(node, layers=(*notes, node.layers[-1]))
            case 6 | 7:
                return _refitted(node, node, self._pick([self._size, self._layout])(node))
            case 8 | 9 if "places" in dict(node.layers):
                node, fields = self._places(node, parts)
            case _:
                parts[place] = self._node(parts[place])
        node = _with_parts(node, parts, fields)
        index = self._bytes(node.layers[-1].payload, kind) if rng.random() < 0.05 else node.layers[-1].payload
        return replace(node, layers=(*node.layers[:-1], Layer(kind, index)))

    def _places(self, node, parts):
        """A slab gets another depth; or a patch is laid again, in `parts` too, and perhaps moved. Gives the fields."""
        is_patches, number = node.kind == "patches", self._rng.integers(len(parts))
        places = Nest(node).places(3 if is_patches else 1)
        if is_patches:
            at = self._rng.integers(len(parts))
            corner = (max(each + self._pick([0, 0, -1, 1, -9]), 0) for each in places[number][1:])
            parts.insert(at + 1, parts[number])
            places.insert(at + 1, [places[at][0], *corner])
        else:
            places[number] = [self._pick([0, 1, 2, places[number][0] + 1, 7, 40])]
        layers = tuple(pack_places(places) if layer.name == "places" else layer for layer in node.layers)
        return replace(node, layers=layers), [len(parts) if is_patches else sum(depth + 1 for (depth,) in places)]

    def _size(self, node):
        height, width = (
            max(self._pick([side, side + 1, side - 1, self._pick(_SIDES)]), 1) for side in (node.height, node.width)
        )
        return replace(node, height=height, width=width, orientation=self._pick([0, self._rng.integers(8).item()]))

    def _layout(self, node):
        if self._rng.random() < 0.5:
            return replace(node, layout=self._pick(self._pieces).layout)
        mode = self._pick(list(MODES))
        channels = MODES[mode] or self._pick([1, 2, 3, 7])
        return replace(node, layout=Layout(self._pick(DTYPES), (channels,), mode, self._rng.random() < 0.2))

    def _layers(self, node):
        layers, place = list(node.layers), self._rng.integers(len(node.layers))
        match self._rng.integers(4):
            case 0 if len(layers) > 1:
                del layers[place]
            case 1:
                layers[place] = Layer(
                    self._pick([name for name in LAYER_NAMES if name not in INDEXES]), layers[place].payload
                )
            case _:
                layers.insert(place + self._rng.integers(2), self._pick(self.layers))
        return replace(node, layers=tuple(layers))

    def _payload(self, node):
        layers, place = list(node.layers), self._rng.integers(len(node.layers))
        name, payload = layers[place]
        layers[place] = Layer(name, self._bytes(payload, name))
        return replace(node, layers=tuple(layers))

    def _bytes(self, payload, name):
        rng = self._rng
        # Half of the changes fall near the start, where the sizes and steps are.
        place = rng.integers(min(len(payload), self._pick([12, len(payload)])) + 1)
        head, tail, length = payload[:place], payload[place:], len(payload) - place + self._pick([0, 9, 400])
        match rng.integers(7):
            case 0 if tail:
                return head + bytes([tail[0] ^ 1 << rng.integers(8)]) + tail[1:] + rng.bytes(length)
            case 1:
                return head + self._pick([b"\0", b"\xff", b"\x7f", b"\x80", rng.bytes(1)]) + tail[1:]
            case 2:
                return head + self._pick([b"\0", b"\xff"]) * length
            case 3:
                return head
            case 4:
                return self._pick([layer.payload for layer in self.layers if layer.name == name] or [b""])
            case 5:  # a skewed stream takes the unlikely branch again and again
                return head + np.where(rng.random(length) < 0.8, self._pick([0, 255]), 99).astype(np.uint8).tobytes()
        return head + rng.bytes(length)
