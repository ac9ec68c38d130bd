"""The README's table: for one job, our bytes over the best peer's, or our time over the usual peer's.

    pip install crackle-codec compresso
    python benchmarks/jobs.py bytes illustrations FOLDER --curves peers.csv
    python benchmarks/jobs.py time labels FOLDER

Bytes are over whichever peer has the smallest file of at least our quality, at slow settings. Processor time is on one
thread, over one peer at its default speed. Both are geometric means, with the least and the most.
docs/benchmarks.md lists the peers and their settings.
`--curves` has rows of image, codec, bytes and psnr, for peers that are not run here. It takes the place of AVIF's.
"""

import argparse
import csv
import io
import lzma
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import curves
import exact
import imagecodecs
import looks
import numpy as np
import peers
from pictures import Pixels, load, psnr
from PIL import Image

import gwformat

Curves = dict[str, dict[str, list[tuple[int, float]]]]  # by picture and codec, as (bytes, PSNR)

_PREVIEW_SIDE, MOST_PSNR = 256, 50
_NEAR_ENOUGH = 3  # In dB. Without it, a weak codec would stand in for a good one whose curve ends just too soon.
RATES = {
    "illustrations": (0.02, 0.04, 0.08, 0.16),
    "depth": (0.0125, 0.025, 0.05, 0.1),
    "previews": (100, 200, 400),
    "low_rates": (0.03, 0.06, 0.12),
}
_EXACT_KINDS = {"labels": "labels", "animations": "animation", "screenshots": "picture"}


def budgeted(job: str, paths: list[Path]) -> Iterator[tuple[str, Pixels, list[int]]]:
    """Each picture, with its budgets in bytes."""
    for name, pixels in load(paths):
        if job == "previews":
            image = Image.fromarray(pixels)
            image.thumbnail((_PREVIEW_SIDE,) * 2, Image.Resampling.LANCZOS, reducing_gap=None)
            yield f"{name}@{_PREVIEW_SIDE}", np.asarray(image), list(map(int, RATES[job]))
        else:
            yield name, pixels, [int(bpp * pixels.shape[0] * pixels.shape[1] / 8) for bpp in RATES[job]]


def bytes_at_low_rates(job: str, paths: list[Path], recorded: Curves) -> Iterator[float]:
    """A peer whose curve ends short of our PSNR counts by its best file, unless another comes much nearer."""
    for name, pixels, budgets in budgeted(job, paths):
        own = recorded[name].values() if name in recorded else curves.points_by_size("AVIF", pixels)
        rivals = [np.array(sorted(points))[:, :2] for points in own]
        for size, ours in _our_points(pixels, budgets):
            least = min(ours, max(points[:, 1].max() for points in rivals)) - _NEAR_ENOUGH
            yield size / min(_size_at(points, ours) for points in rivals if points[:, 1].max() >= least)


def _our_points(pixels: Pixels, budgets: list[int]) -> Iterator[tuple[int, float]]:
    """The peers' curves end at the cap on PSNR, so ours ends with a file for that."""
    for data in (gwformat.encode(pixels, max_bytes=budget) for budget in budgets):
        if (decibels := psnr(pixels, gwformat.decode(data))) > MOST_PSNR:
            yield min(len(data), len(gwformat.encode(pixels, psnr=MOST_PSNR))), MOST_PSNR
            return
        yield len(data), decibels


def _size_at(points: np.ndarray, decibels: float) -> float:
    best = np.maximum.accumulate(points[:, 1])
    scores, firsts = np.unique(best, return_index=True)
    return float(np.exp(np.interp(decibels, scores, np.log(points[firsts, 0]))))


def bytes_of_photographs(paths: list[Path]) -> Iterator[float]:
    """Quality 75, at an equal SSIMULACRA 2 score. Our encoder was fitted to that metric."""
    for _, pixels in load(paths):
        data = gwformat.encode(pixels, quality=75)
        avifs = [peers.encode_usual_avif(pixels, quality) for quality in (45, 60, 72, 88)]
        jxls = [imagecodecs.jpegxl_encode(pixels, distance=each, lossless=False, effort=9) for each in (1, 1.6, 2.5, 4)]
        ours = looks.ssimulacra_error(pixels, gwformat.decode(data))
        yield len(data) / min(
            looks.size_at([(looks.ssimulacra_error(pixels, decode(file)), len(file)) for file in files], ours)
            for files, decode in ((avifs, peers.decode), (jxls, imagecodecs.jpegxl_decode))
        )


def exact_files_of_peers(job: str, path: Path, array: np.ndarray) -> Iterator[bytes]:
    if job == "labels":
        import compresso
        import crackle

        volume = np.asfortranarray(array.T).view(f"u{array.itemsize}")
        files = [compresso.compress(volume), *(crackle.compress(volume, markov_model_order=each) for each in (0, 5))]
        yield from (*files, *map(lzma.compress, files))
        return
    (first, *rest), file = map(Image.fromarray, array if job == "animations" else [array]), io.BytesIO()
    first.save(file, "WEBP", lossless=True, save_all=True, append_images=rest, quality=90, method=6, minimize_size=True)
    yield from (file.getvalue(), path.read_bytes(), imagecodecs.jpegxl_encode(array, lossless=True, effort=9))


def bytes_of_exact_files(job: str, paths: list[Path]) -> Iterator[float]:
    for path in exact.files_in(paths):
        array = exact.array_in(path, _EXACT_KINDS[job])
        data = gwformat.encode(array, lossless=True, **exact.KINDS[_EXACT_KINDS[job]][0])
        if not np.array_equal(gwformat.decode(data), array):
            raise SystemExit(f"{path} did not come back")
        yield len(data) / min(map(len, exact_files_of_peers(job, path, array)))


def races(job: str, paths: list[Path]) -> Iterator[tuple[Any, dict[str, Any], tuple[Callable, Callable]]]:
    """Each array, with our options, and the usual peer's writer and reader."""
    if job in _EXACT_KINDS:
        options, usual = exact.KINDS[_EXACT_KINDS[job]]
        for array in (exact.array_in(path, _EXACT_KINDS[job]) for path in exact.files_in(paths)):
            yield array, {"lossless": True, **options}, next(iter(usual.values()))(array)
        return
    if job == "photographs":
        cases = ((pixels, {"quality": 75}, 75) for _, pixels in load(paths))
    else:
        middles = ((pixels, budgets[len(budgets) // 2]) for _, pixels, budgets in budgeted(job, paths))
        cases = ((pixels, {"max_bytes": size}, peers.avif_quality_for(pixels, size)) for pixels, size in middles)
    for pixels, options, quality in cases:
        yield pixels, options, (lambda a=pixels, q=quality: [peers.encode_avif(a, q, 6)], peers.decode)


def times(job: str, paths: list[Path]) -> Iterator[np.ndarray]:
    for array, options, peer in races(job, paths):
        write = partial(gwformat.encode, array, threads=1, **options)
        ours = exact.measured(lambda write=write: [write()], partial(gwformat.decode, threads=1))
        yield np.array([*(ours / exact.measured(*peer))[1:], *ours[1:]])


def read_curves(path: Path | None) -> Curves:
    found: Curves = defaultdict(lambda: defaultdict(list))
    for row in csv.DictReader(path.read_text().splitlines() if path else []):
        found[row["image"]][row["codec"]].append((int(row["bytes"]), float(row["psnr"])))
    return found


def show(title: str, values: Any) -> None:
    spread = f"median {np.median(values):.3g}, {min(values):.3g} to {max(values):.3g}, of {len(values)}"
    print(f"{title}: {np.exp(np.log(values).mean()):.3g} ({spread})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["bytes", "time"])
    parser.add_argument("job", choices=[*RATES, *_EXACT_KINDS, "photographs"])
    parser.add_argument("paths", nargs="+", type=Path, help="files, or folders of them")
    parser.add_argument("--curves", type=Path)
    arguments = parser.parse_args()
    job, paths = arguments.job, arguments.paths
    if arguments.what == "time":
        titles = "encode", "decode", "our encode, in s", "our decode, in s"
        for title, values in zip(titles, np.transpose(list(times(job, paths))), strict=True):
            show(f"{job}, {title}", values)
    elif job in RATES:
        show(f"{job}, bytes", list(bytes_at_low_rates(job, paths, read_curves(arguments.curves))))
    else:
        show(
            f"{job}, bytes",
            list(bytes_of_photographs(paths) if job == "photographs" else bytes_of_exact_files(job, paths)),
        )


if __name__ == "__main__":
    main()
