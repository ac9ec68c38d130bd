"""Draw docs/figures/regions.png, from pictures that ship with scikit-image."""

from pathlib import Path

import skimage.data
from matplotlib.figure import Figure

import gwformat


def main() -> None:
    cat, drawing, mask = skimage.data.chelsea()[:, 75:375], skimage.data.shepp_logan_phantom(), ~skimage.data.horse()
    tree = gwformat.partition(gwformat.encode(drawing, psnr=42, method="bsp", residual=False))
    panels = [
        ("segment", cat, gwformat.segment(cat, regions=100)),
        ("partition", drawing, tree),
        ("merged", drawing, tree.merged()),
        ("partition of a mask", mask, gwformat.partition(gwformat.encode(mask))),
    ]
    figure = Figure(figsize=(11, 3), layout="constrained")
    for axes, (title, picture, found) in zip(figure.subplots(1, len(panels)), panels, strict=True):
        axes.imshow(picture, cmap="gray")
        found.plot(axes, color="white" if picture is cat else "orangered", linewidth=0.7)
        axes.set_title(f"{title}: {len(found.regions)} regions")
        axes.set_axis_off()
    figure.savefig(Path(__file__).with_name("figures") / "regions.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    main()
