"""The most time and memory that we can make a file of under 1 KB cost, with the default limits.

    python -m benchmarks.costly_files

Each kind of costly picture is repeated as frames until the file is full or the cap on work is reached.
Then come stacks whose slices take next to no bytes. A process of its own reads each, under caps on memory and time.
Linux only.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import gwformat
from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import finish, new_writer
from gwformat.coding.geometry.cuts import CodedCut, set_cut
from gwformat.coding.geometry.spans import region_of
from gwformat.coding.geometry.syntax import code_tree
from gwformat.coding.geometry.tree import NODE, add_children
from gwformat.coding.wavelet.bands import SKIP_BLOCK
from gwformat.coding.wavelet.context_buffers import FIRST_CHANNEL, block_origin_of, new_buffers
from gwformat.coding.wavelet.pyramid import Pyramid, code_pyramid
from gwformat.coding.wavelet.syntax import load_tables
from gwformat.container.nests import pack_index
from gwformat.container.nodes import Contents, Layer, pack, pack_node, read_header, unpack
from gwformat.container.windows import Window
from gwformat.decoder.pieces import PieceReader
from gwformat.image.layout import Layout
from gwformat.layers.perceptual.search import PerceptualWriter
from gwformat.limits import WORK_PER_RESULT_BYTE, Limits, Meter
from gwformat.methods.bandelet import flow, restoration
from gwformat.methods.bandelet import syntax as bandelet
from gwformat.methods.gw import syntax as gw
from gwformat.methods.gw.wavelets import wavelets_of
from tests.atoms import random_atoms, written
from tests.costly_stacks import costly_stacks

SIZE = 999
RGB = Layout(np.dtype("u1"), (3,), "RGB")
CALLS = {
    "decode": "decode(file, threads=1)",
    "thumbnails": "decode(file, size=(8, 8), threads=1)",
    "partition": "partition(file, frame=-1)",
    "bit_map": "bit_map(file, frame=-1)",
}
READER = """
import contextlib, resource, sys, time, gwformat
resource.setrlimit(resource.RLIMIT_AS, (8 << 30, 8 << 30))
start = time.process_time()
with contextlib.suppress(gwformat.GWError):
    eval(f"gwformat.{sys.argv[2]}", {"gwformat": gwformat, "file": sys.argv[1]})
print(time.process_time() - start, int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1e6)
"""


def overlapping_blends(height: int, width: int, cuts: int) -> Contents:
    """Cuts one pixel apart, each with the widest blend."""
    nodes, canvas = np.zeros(2 * cuts + 1, NODE), Canvas(height, width, 3)
    for number in range(cuts):
        set_cut(nodes[leaf := max(2 * number - 1, 0)], CodedCut(7, 3, 0, 0, number + 1))
        add_children(nodes, leaf, 2 * number + 1)
    nodes = code_tree(new_writer(gw.priors(), 1 << 16), region_of(canvas), nodes)
    layer = gw.GwLayer(99, nodes, np.zeros((cuts + 1, 3, 3), np.int64), wavelets_of(nodes))
    gw.code_layer(coder := new_writer(gw.priors(), 1 << 16), canvas, layer)
    return Contents(height, width, RGB, (Layer("gw", finish(coder)),))


def idle_bandelets(side: int, is_coded: bool) -> Contents:
    """The steepest and deepest flow everywhere, and perhaps every block coded, though all are zeros."""
    squares, buffers = flow.still_flow(side, side), new_buffers((3, side, side))
    squares[["course", "levels", "depth"]], squares["knots"][..., 0] = (
        (flow.FLOW_DOWN, flow.WARPED_LEVELS, flow.MOST_BANDELET_DEPTH),
        9,
    )
    for channel, number in np.ndindex(buffers.is_coded.shape):
        band, origin = buffers.bands[number], block_origin_of(buffers, FIRST_CHANNEL + channel, number)
        rows, columns = np.ogrid[: -(-band.height // SKIP_BLOCK), : -(-band.width // SKIP_BLOCK)]
        buffers.is_coded[channel, number] = buffers.flags[origin + rows * band.block_stride + columns] = is_coded
    bandelet.code_flow(coder := new_writer(bandelet.priors(), 1 << 20), squares, True)
    code_pyramid(coder, load_tables().weights, Pyramid(buffers))
    return Contents(side, side, RGB, (Layer("bandelet", finish(coder)),))


def with_restoration(bandelets: Contents) -> Contents:
    weights = np.zeros((restoration.CONTRAST_CLASSES, restoration.FEATURES), np.int64)
    restoration.code_filter(coder := new_writer(restoration.RESTORATION_CONTEXTS.untrained(), 1000), 99, weights)
    return replace(bandelets, layers=(*bandelets.layers, Layer("restoration", finish(coder))))


def idle_perceptual(side: int) -> Contents:
    payload, _ = PerceptualWriter(np.zeros((3, side, side), np.float32), None, 1).write(100, 1)
    return Contents(side, side, RGB, (Layer("gw", b""), Layer("perceptual", payload)))


def widest_atoms(count: int) -> Contents:
    atoms = random_atoms(np.random.default_rng(0), count, 1, 1)
    atoms[["x", "y", "across", "along", "waves", "angle", "bend", "phase"]] = 256, 256, 4, 5, 0, 0, 3, 0
    atoms["levels"] = 1, 0, 0
    return Contents(512, 512, RGB, (Layer("gw", b""), Layer("atoms", written(atoms, 99, (3, 512, 512))[1])))


def pictures() -> Iterator[tuple[str, Contents]]:
    def encoded(pixels: np.ndarray, **options: object) -> Contents:
        return unpack(gwformat.encode(pixels, tile_size=0, effort=int("lossless" in options), **options))

    for dtype, channels in [("u1", 3), ("f2", 16), ("f8", 4), ("i8", 1), (">u2", 16)]:
        layout = Layout(np.dtype(dtype), (channels,), "channels")
        layers = [Layer("range", bytes(2 * layout.dtype.itemsize))] * layout.has_range
        yield f"blank {dtype}", Contents(2048, 1024, layout, (*layers, *[Layer("gw", b"")] * len(layout.groups)))
    yield "blends", overlapping_blends(1 << 16, 128, 120)
    yield "idle flow", idle_bandelets(1536, False)
    yield "idle blocks", idle_bandelets(384, True)
    yield "idle restoration", with_restoration(idle_bandelets(1536, False))
    yield "idle perceptual", idle_perceptual(2048)
    yield "widest atoms", widest_atoms(1000)
    y, x = np.mgrid[:1400, :1400]
    wedge = np.uint8(200 * (3 * x > y + 900) + 20)
    for method in ("gw", "bsp", "gpp", "bandelet", "dpcm"):
        yield method, encoded(np.dstack([wedge, wedge.T, wedge]), method=method, max_bytes=90)
    yield "palette", encoded(np.uint8(x // 11), palette=np.uint8(np.arange(384).reshape(-1, 3) * 7), max_bytes=600)
    yield "exact wedge", encoded(np.tile(wedge[:1], (1400, 1)) * 1e-3, lossless=True)
    yield "exact chequers", encoded(np.dstack([(x + y) % 2] * 3)[:400, :400].astype("u1"), lossless=True)
    yield "exact ramp", encoded(np.uint16(x + y)[:500, :500], lossless=True)
    yield "corrected ramp", encoded(np.uint16(x + y)[:500, :500], lossless=True, method="gw")
    yield "exact stripes", encoded(x % 4 == 0, lossless=True)
    yield "chequered holes", encoded(np.uint8((x + y) % 2)[:500, :500], nodata=0)
    yield "infinities", encoded(np.where(x % 2, np.inf, 0).astype("f4")[:500, :500])


def repeated(picture: Contents) -> bytes:
    """Padded with metadata, since a longer file is allowed more work."""
    meter = Meter(Limits(work=1000), 0)
    before = meter.left
    PieceReader(meter).samples(read_header(Window.on(pack_node(picture))))
    work = before - meter.left + WORK_PER_RESULT_BYTE * picture.height * picture.width * picture.layout.pixel_bytes
    node = pack_node(picture)
    count = max(min(Meter(Limits(), SIZE).left // work, (SIZE - 30) // (len(node) + 2)), 1)
    for padding in range(SIZE, -1, -1):
        notes = Layer("metadata", b"\x81\xa0\xc5" + padding.to_bytes(2) + bytes(padding))
        index = Layer("frames", pack_index([count], [len(node)] * count))
        if len(data := pack(replace(picture, layers=(notes, index), parts=Window.on(node * count)))) <= SIZE:
            return data
    return pack(picture)


def files() -> Iterator[tuple[str, bytes]]:
    yield from ((name, repeated(picture)) for name, picture in pictures())
    yield from ((name, make()) for name, make in costly_stacks().items())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, data in files():
            (path := Path(folder, "costly.gw")).write_bytes(data)
            print(f"{name:<18} {len(data):>5} bytes", end="")
            for reader, call in CALLS.items():
                command = [sys.executable, "-c", READER, path, call]
                seconds, gigabytes = map(float, subprocess.check_output(command, timeout=120).split())
                print(f"   {reader} {seconds:4.1f} s {gigabytes:3.1f} GB", end="", flush=True)
            print()


if __name__ == "__main__":
    main()
