"""One picture on its way into a file: which stacks of layers to try, and the target that they race for."""

import math

import numpy as np
from numpy.typing import NDArray

from gwformat.decoding import info
from gwformat.errors import GWError
from gwformat.holes import declared_holes, likely_holes
from gwformat.jumps import hard_jumps
from gwformat.methods import METHODS
from gwformat.pixels import PEAK
from gwformat.rate.control import at_price, to_goal
from gwformat.rate.goals import ErrorGoal, SizeGoal
from gwformat.stack import Source, Stack

# The price of a bit at some qualities, in squared 8-bit levels; its logarithm runs straight between them.
_QUALITIES, _PRICES = (0, 50, 75, 90, 100), (30000, 400, 80, 14, 0.5)
_TINY_PICTURE = 1024  # pixels
_HARD_EDGED = 0.3  # the share of hard jumps from which the edges layer is tried


class Job:
    def __init__(self, pixels: NDArray[np.uint8], method: str, effort: int, nodata: int | None) -> None:
        source = Source(pixels.shape, np.array(np.atleast_3d(pixels), order="C"), effort)
        self._area, self._samples = pixels.shape[0] * pixels.shape[1], pixels.size
        methods = [METHODS[name] for name in (("gw", "bsp") if method == "auto" else (method,))]
        declared = None if nodata is None else declared_holes(source.pixels, nodata)
        if declared:
            self._samples -= int(declared.where.sum()) * len(declared.value)
        self._stacks = [Stack(source, each, declared) for each in methods]
        jumps = hard_jumps(source.pixels, source.planes)
        holes = declared or likely_holes(source.pixels, jumps)
        has_edges = len(source.planes) == 1 and jumps.share > _HARD_EDGED
        if has_edges or holes is not declared:
            self._stacks.append(Stack(source, methods[-1], holes, has_edges))

    def at_quality(self, quality: float) -> bytes:
        price = math.exp(np.interp(quality, _QUALITIES, np.log(_PRICES)))
        # In a tiny picture every pixel shows, and a few more bits are lost beside the header.
        return at_price(self._stacks, price * min(self._area / _TINY_PICTURE, 1)).data

    def within_bytes(self, most_bytes: int) -> bytes:
        smallest = self._stacks[0].smallest()
        if len(smallest.data) > most_bytes:
            bpp = math.ceil(8e6 * len(smallest.data) / self._area) / 1e6
            mask = info(smallest.data).parts.get("nodata")
            raise GWError(
                f"cannot fit this picture in {most_bytes} bytes: "
                f"the least is max_bytes={len(smallest.data)} (bpp={bpp}), of which 0 bytes are metadata"
                + (f" and {mask} are the exact mask for nodata" if mask else "")
            )
        goal = SizeGoal(most_bytes)
        return min(to_goal(self._stacks, goal, self._samples), smallest, key=goal.rank).data

    def to_psnr(self, psnr: float) -> bytes:
        full_scale = PEAK**2 * self._samples
        # The margin covers rounding in whatever formula the caller checks the result with.
        most_error = full_scale * 10 ** (-psnr / 10) * (1 - 1e-9)
        best = to_goal(self._stacks, ErrorGoal(most_error), self._samples)
        if best.error > most_error:
            reached = math.floor(1000 * math.log10(full_scale / best.error)) / 100
            raise GWError(f"this method cannot reach psnr={psnr:g} here: the most is psnr={reached}")
        return best.data
