"""How long napari takes to open a file of many regions and a stack of many files, and to follow a slider.

    python benchmarks/viewer.py PICTURE

Opening is set against adding the same pixels as an Image layer and the same regions as a Labels layer.
A step of the slider is set against one `decode`. Each time is the median of several. It needs a display.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import napari
from pictures import Pixels, load
from qtpy.QtWidgets import QApplication

import gwformat

_REGIONS, _FILES = 5000, 300


def file_of_many_regions(pixels: Pixels) -> bytes:
    size = 4 * _REGIONS
    for _ in range(2):
        data = gwformat.encode(pixels, method="gw", residual=False, max_bytes=size)
        size = size * _REGIONS // len(gwformat.partition(data).regions)
    return data


def seconds(task: Callable[[int], object], then: Callable[[], object], repeats: int) -> float:
    times = []
    for number in range(repeats):
        start = time.perf_counter()
        task(number)
        times.append(time.perf_counter() - start)
        then()
        QApplication.processEvents()
    return statistics.median(times)


def first_views(viewer: napari.Viewer, data: bytes) -> None:
    def view(paths: list[Path], _: int) -> None:
        viewer.open(paths, stack=True, plugin="gwformat")
        viewer.screenshot(flash=False)

    with tempfile.TemporaryDirectory() as folder:
        for path in (paths := [Path(folder, f"{number}.gw") for number in range(_FILES)]):
            path.write_bytes(data)
        one, many = (seconds(partial(view, paths[:count]), viewer.layers.clear, 7) for count in (1, _FILES))
    print(f"first view of {_FILES} files {many:.3f} s, of one {one:.3f} s, ratio {many / one:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("picture", type=Path)
    data = file_of_many_regions(next(load([parser.parse_args().picture]))[1])
    pixels, found, viewer = gwformat.decode(data), gwformat.partition(data), napari.Viewer()
    first_views(viewer, gwformat.encode(pixels, max_bytes=2000))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "many.gw")).write_bytes(data)
        plain = seconds(lambda _: (viewer.add_image(pixels), viewer.add_labels(found.labels)), viewer.layers.clear, 9)
        ours = seconds(lambda _: viewer.open(path, plugin="gwformat"), viewer.layers.clear, 9)
        viewer.open(path, plugin="gwformat")
    print(f"{len(found.regions)} regions: opening {ours:.3f} s, plain layers {plain:.3f} s, ratio {ours / plain:.2f}")

    slider = viewer.window.add_plugin_dock_widget("gwformat", "Compress")[1].explorer.terms
    decoding = seconds(lambda _: gwformat.decode(data), lambda: None, 30)
    step = seconds(lambda number: slider.setValue(slider.maximum() * (30 - number) // 31), lambda: None, 30)
    print(f"slider step {1000 * step:.1f} ms, decode {1000 * decoding:.1f} ms, ratio {step / decoding:.2f}")
    viewer.close()


if __name__ == "__main__":
    main()
