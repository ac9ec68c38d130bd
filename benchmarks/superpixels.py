"""Set `gwformat.segment` beside scikit-image's superpixels, at equal numbers of regions.

    python benchmarks/superpixels.py FILE_OR_FOLDER...

Each region is filled with its mean colour, and the PSNR is that of the result. A peer gets the best of a few settings.
It seldom gives the number that is asked for, so we are asked for the number that it gave.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from skimage.measure import label
from skimage.segmentation import felzenszwalb, slic

import gwformat


def measured(segment: Callable[[], np.ndarray], pixels: np.ndarray) -> tuple[int, float, float]:
    """Return the number of connected regions, the PSNR, and the seconds."""
    start, labels = time.process_time(), segment()
    seconds, labels = time.process_time() - start, label(labels + 1).ravel() - 1
    rows, areas = pixels.reshape(len(labels), -1).astype(float), np.bincount(labels)
    means = np.stack([np.bincount(labels, column) / areas for column in rows.T], axis=1)
    return len(areas), 10 * np.log10(255**2 / np.mean((means[labels] - rows) ** 2)), seconds


def leads(pixels: np.ndarray, peers: list[Callable[[], np.ndarray]]) -> tuple[float, float, float]:
    """Return the count, our lead in dB and our time over the peer's, at the setting at which we lead least."""
    rows = []
    for peer in peers:
        count, theirs, their_time = measured(peer, pixels)
        _, ours, our_time = measured(lambda n=count: gwformat.segment(pixels, n, threads=1).labels, pixels)
        rows.append((count, ours - theirs, our_time / their_time))
    return min(rows, key=lambda row: row[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("paths", type=Path, nargs="+")
    paths = [each for path in parser.parse_args().paths for each in (sorted(path.glob("*.png")) or [path])]
    pictures = [np.asarray(Image.open(path).convert("RGB")) for path in paths]
    gwformat.segment(pictures[0][:32, :32])
    peers = {
        f"slic, {count}": [partial(slic, n_segments=count, compactness=c) for c in (5, 10)] for count in (100, 2000)
    }
    for scale, least in ((1000, 200), (50, 20)):
        peers[f"felzenszwalb, scale {scale}"] = [partial(felzenszwalb, scale=scale, min_size=least)]
    for name, settings in peers.items():
        count, lead, ratio = np.mean(
            [leads(each, [partial(peer, each) for peer in settings]) for each in pictures], axis=0
        )
        print(f"{name}: {count:.0f} regions, {lead:+.1f} dB, {ratio:.1f} times its time")


if __name__ == "__main__":
    main()
