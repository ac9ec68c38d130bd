"""Draw docs/figures/plain_save.png, the README's picture of an exact file and the partition that it starts with."""

from pathlib import Path

import skimage.data
from matplotlib.figure import Figure

import gwformat


def main() -> None:
    data = gwformat.encode(pixels := skimage.data.chelsea())
    start, found = gwformat.info(data).preview_bytes, gwformat.partition(data)
    preview = gwformat.decode(data[:start], partial=True)
    panels = {
        f"A plain save: {len(data):,} bytes, exact": pixels,
        f"Its first {start:,} bytes": preview,
        f"Their {len(found.regions)} regions": preview,
    }
    figure = Figure(figsize=(11, 2.7), layout="constrained")
    for axes, (title, picture) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        axes.imshow(picture)
        axes.set_title(title)
        axes.set_axis_off()
    found.plot(axes, color="white", linewidth=0.5)
    figure.savefig(Path(__file__).with_name("figures") / "plain_save.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    main()
