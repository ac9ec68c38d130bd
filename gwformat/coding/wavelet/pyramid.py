"""A pyramid holds all the coefficients of a picture. It is coded as the step, the colour turn, then the bands."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from gwformat.coding.entropy.range_coder import Coder, code_choice
from gwformat.coding.wavelet.colour import NO_TURN, Turn, code_turn
from gwformat.coding.wavelet.context_buffers import SubbandBuffers
from gwformat.coding.wavelet.networks import Weights
from gwformat.coding.wavelet.quantiser import TRELLIS_STEPS, step_size
from gwformat.coding.wavelet.syntax import code_bands


class Pyramid(NamedTuple):
    buffers: SubbandBuffers
    step: int = 0  # This is the step's index, and not its size.
    turn: Turn = NO_TURN


def code_pyramid(
    coder: Coder, weights: Weights, pyramid: Pyramid, skipped_levels: int = 0, *, is_cut: bool = False
) -> Pyramid:
    """Write or read a pyramid, less its finest `skipped_levels`.

    The decoded coefficients are left in `buffers.values`, with their colours still turned.
    """
    buffers, step = pyramid.buffers, int(code_choice(coder, pyramid.step, TRELLIS_STEPS))
    turn = code_turn(coder, pyramid.turn) if len(buffers.values) == 3 else NO_TURN
    code = partial(code_bands, coder, weights, buffers, step_size(step))
    (whole_bands_only(code, coder, buffers) if is_cut else code)(0, len(buffers.bands) - 3 * skipped_levels)
    return Pyramid(buffers, step, turn)


def whole_bands_only(
    read: Callable[[int, int], None], coder: Coder, buffers: SubbandBuffers
) -> Callable[[int, int], None]:
    """Turn a reader of a range of bands into one for a `CutPayload`. It leaves at zero each band that lacks bytes."""

    def read_whole_bands(first: int, stop: int) -> None:
        for number in range(first, stop):
            if coder.state.position <= len(coder.data):
                read(number, number + 1)
            if coder.state.position > len(coder.data):
                band = buffers.bands[number]
                buffers.values[:, band.top : band.top + band.height, band.left : band.left + band.width] = 0

    return read_whole_bands
