"""Large pictures: time, memory, regions, seams, threads, napari's first view, and a label volume in zarr. Linux only.

    python benchmarks/large.py FOLDER_OF_PHOTOGRAPHS [PART ...]

The pictures are patchworks of the folder's, each patch at its own scale, place and turn. Each
measurement has a process of its own.
"""

import argparse
import io
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import peers
from pictures import Pixels, load, psnr
from PIL import Image
from scipy import ndimage, spatial

import gwformat

_PATCH = 500


class Patchwork:
    """Drawn as it is read."""

    dtype = np.dtype(np.uint8)

    def __init__(self, folder: Path, height: int, width: int, mode: str = "RGB") -> None:
        self._sources = [Image.fromarray(pixels).convert(mode) for _, pixels in load([folder])]
        self.shape = (height, width, 3) if mode == "RGB" else (height, width)

    def __getitem__(self, window: tuple[slice, slice]) -> Pixels:
        (top, bottom, _), (left, right, _) = (
            part.indices(side) for part, side in zip(window, self.shape, strict=False)
        )
        rows, columns = (range(start // _PATCH, -(-stop // _PATCH)) for start, stop in ((top, bottom), (left, right)))
        whole = np.vstack([np.hstack([self._patch(row, column) for column in columns]) for row in rows])
        return whole[top % _PATCH :, left % _PATCH :][: bottom - top, : right - left].copy()

    def _patch(self, row: int, column: int) -> Pixels:
        rng = np.random.default_rng([row, column])
        source = self._sources[(5 * row + column) % len(self._sources)]
        side = rng.uniform(0.5, 0.95) * min(source.size)
        x, y = (rng.uniform(0, length - side) for length in source.size)
        patch = source.resize((_PATCH, _PATCH), Image.Resampling.BICUBIC, (x, y, x + side, y + side))
        return np.rot90(patch, rng.integers(4))


def apart(task: Callable[..., Any], *arguments: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(task, arguments)


def _status(field: str) -> int:
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])


def cost(task: str, path: Path, options: dict[str, Any]) -> tuple[float, int]:
    """Seconds, and the peak of memory in bytes above that of a warm interpreter. An input array counts."""
    gwformat.decode(gwformat.encode(np.load(path.with_suffix(".npy"), "r")[:300, :300], quality=75, tile_size=160))
    before = _status("VmRSS")
    pixels, start = np.load(path.with_suffix(".npy")) if task == "encode" else None, time.perf_counter()
    gwformat.save(path, pixels, quality=75, **options) if task == "encode" else gwformat.decode(path, **options)
    return time.perf_counter() - start, 1024 * (_status("VmHWM") - before)


def scaling(folder: Path, scratch: Path) -> None:
    rates = {}
    for height, width in ((2000, 2000), (5000, 8000)):
        np.save((path := scratch / "a.gw").with_suffix(".npy"), Patchwork(folder, height, width)[:, :])
        for task in ("encode", "decode"):
            (one, _), (two, peak) = (apart(cost, task, path, {"threads": threads}) for threads in (1, 2))
            rates[task, height] = one / (height * width / 1e6)
            print(
                f"{task} {height * width / 1e6:.0f} MP: {rates[task, height]:.3f} s/MP, "
                f"two threads {one / two:.2f}x, memory {peak / (3 * height * width):.2f}x the pixels",
                flush=True,
            )
    print(
        *(
            f"{task} per pixel, 40 MP over 4: {rates[task, 5000] / rates[task, 2000]:.2f};"
            for task in ("encode", "decode")
        )
    )
    corner = 3 * gwformat.info(path).tile_size[0] - 256  # where four tiles meet
    region, _ = apart(
        cost, "decode", path, {"threads": 1, "region": (corner, corner - 100, corner + 512, corner + 412)}
    )
    print(f"a region of 512 x 512: {region / one:.1%} of a full decode")


def seams(folder: Path, scratch: Path) -> None:
    pixels = Patchwork(folder, 2000, 2000)[:, :]
    tiled = gwformat.encode(pixels, bpp=0.1)
    whole, decoded = gwformat.decode(gwformat.encode(pixels, max_bytes=len(tiled), tile_size=0)), gwformat.decode(tiled)
    print(f"at 0.1 bpp: tiles {psnr(pixels, decoded):.2f} dB, one tree {psnr(pixels, whole):.2f} dB")
    across, down = (
        ((np.arange(2000) + 2) % pitch < 4) & (np.arange(2000) > 2) for pitch in gwformat.info(tiled).tile_size
    )
    errors, is_near = abs(decoded.astype(int) - pixels), across | down[:, None]
    print(f"error within 2 pixels of a border: {errors[is_near].mean() / errors[~is_near].mean():.2f}x that elsewhere")


def phone(folder: Path, scratch: Path) -> None:
    pixels = Patchwork(folder, 3000, 4000)[:, :]
    gwformat.decode(gwformat.encode(pixels[:300, :300], quality=75))
    codecs = {
        ".gw": (lambda: gwformat.encode(pixels, quality=75, threads=1), lambda data: gwformat.decode(data, threads=1)),
        "AVIF": (lambda: peers.encode_avif(pixels, 50, 6), peers.decode),
        "WebP": (lambda: peers.encode_webp(pixels, 60), peers.decode),
    }
    for name, (encode, decode) in codecs.items():
        start, data, middle = time.perf_counter(), encode(), time.perf_counter()
        decoded, end = decode(data), time.perf_counter()
        print(
            f"12 MP, {name}: {len(data):,} bytes, {psnr(pixels, decoded):.1f} dB, "
            f"encode {middle - start:.1f} s, decode {end - middle:.2f} s"
        )


def bytes_for_first_view(path: Path) -> int:
    """Counted at every `open` of that path, since napari reads other files too."""
    import napari

    counts, plain_open = [], io.open

    class Watched(io.FileIO):
        def readinto(self, buffer: Any) -> int:
            counts.append(super().readinto(buffer))
            return counts[-1]

        read, readall = io.RawIOBase.read, io.RawIOBase.readall  # which go through `readinto`

    def watching(file: Any, mode: str = "r", buffering: int = -1, *rest: Any, **options: Any) -> Any:
        if str(file) != str(path):
            return plain_open(file, mode, buffering, *rest, **options)
        return io.BufferedReader(Watched(file)) if buffering else Watched(file)

    viewer = napari.Viewer()
    with patch("builtins.open", watching), patch("io.open", watching):
        viewer.open(path, plugin="gwformat")
        viewer.screenshot(flash=False)
    viewer.close()
    return sum(counts)


def first_view(folder: Path, scratch: Path) -> None:
    """It needs a display. The quality takes the file past 32 MB, below which napari's reader keeps all of it."""
    pixels = Patchwork(folder, 20000, 20000, "L")
    gwformat.save(path := scratch / "a.gw", pixels, quality=85, method="bandelet", flow=False)
    read, size = apart(bytes_for_first_view, path), path.stat().st_size
    print(f"napari's first view of 400 MP reads {read / size:.1%} of {size:,} bytes")


def labels(folder: Path, scratch: Path) -> None:
    """Cells, with wavy walls."""
    import zarr

    rng, shape = np.random.default_rng(0), (64, 256, 256)
    places = np.indices(shape) + 150 * ndimage.gaussian_filter(rng.normal(size=(3, *shape)), (0, 6, 6, 6))
    distances, cells = spatial.cKDTree(rng.random((300, 3)) * shape).query(places.reshape(3, -1).T)
    volume, sizes = np.uint32(np.where(distances < 14, cells + 1, 0).reshape(shape)), []
    for codecs in ({"serializer": {"name": "gw", "configuration": {}}, "compressors": None}, {}):
        sizes.append(zarr.create_array({}, data=volume, chunks=(32, 128, 128), **codecs).nbytes_stored())
    print(f"a label volume: {sizes[0]:,} bytes, {sizes[0] / sizes[1]:.2f} of zarr's default")


PARTS = {part.__name__: part for part in (scaling, seams, phone, first_view, labels)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.parts or PARTS:
            PARTS[name](arguments.folder, Path(scratch))
