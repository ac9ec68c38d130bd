"""One picture on its way into a file: its target, its search, and the judging of whole files."""

import math

import numpy as np
from numpy.typing import NDArray

from gwformat.canvas import Canvas
from gwformat.container import Contents, Layer, pack
from gwformat.errors import GWError
from gwformat.methods import Method
from gwformat.pixels import PEAK, squared_error, to_pixels, to_planes
from gwformat.rate.control import at_price, to_goal
from gwformat.rate.goals import ErrorGoal, Outcome, SizeGoal
from gwformat.rate.search import Attempt, Subject

# The price of a bit at some qualities, in squared 8-bit levels; its logarithm runs straight between them.
_QUALITIES, _PRICES = (0, 50, 75, 90, 100), (30000, 400, 80, 14, 0.5)
_TINY_PICTURE = 1024  # pixels


class Job:
    def __init__(self, pixels: NDArray[np.uint8], method: Method, effort: int) -> None:
        self._shape, self._method = pixels.shape, method
        self._pixels = np.array(np.atleast_3d(pixels), order="C")
        self._canvas = Canvas(*self._pixels.shape)
        self._search = method.search(Subject(self._canvas, to_planes(self._pixels)), effort)

    def at_quality(self, quality: float) -> bytes:
        price = math.exp(np.interp(quality, _QUALITIES, np.log(_PRICES)))
        # In a tiny picture every pixel shows, and a few more bits are lost beside the header.
        price *= min(self._canvas.height * self._canvas.width / _TINY_PICTURE, 1)
        return at_price(self._search, price, self._judge).data

    def within_bytes(self, most_bytes: int) -> bytes:
        best = to_goal(self._search, SizeGoal(max(most_bytes, 1)), self._judge, self._pixels.size)
        if len(best.data) > most_bytes:
            bpp = math.ceil(8e6 * len(best.data) / (self._canvas.height * self._canvas.width)) / 1e6
            raise GWError(
                f"cannot fit this picture in {most_bytes} bytes: "
                f"the least is max_bytes={len(best.data)} (bpp={bpp}), of which 0 bytes are metadata"
            )
        return best.data

    def to_psnr(self, psnr: float) -> bytes:
        full_scale = PEAK**2 * self._pixels.size
        # The margin covers rounding in whatever formula the caller checks the result with.
        most_error = full_scale * 10 ** (-psnr / 10) * (1 - 1e-9)
        best = to_goal(self._search, ErrorGoal(most_error), self._judge, self._pixels.size)
        if best.error > most_error:
            reached = math.floor(1000 * math.log10(full_scale / best.error)) / 100
            raise GWError(f"method {self._method.name!r} cannot reach psnr={psnr:g} here: the most is psnr={reached}")
        return best.data

    def _judge(self, attempt: Attempt) -> Outcome:
        data = pack(Contents(self._shape, (Layer(self._method.name, attempt.payload),)))
        decoded = to_pixels(attempt.picture, self._canvas.height, self._canvas.width)
        return Outcome(data, squared_error(self._pixels, decoded))
