"""A correction layer says how samples are keyed, and then holds the planes of each channel.

What the other layers drew is the base. It guides the prediction of each plane. With a tolerance, a plane may also hold
differences from the base, so that it is flat wherever the base is near enough.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder, reading
from gwformat.image.layout import Layout, Samples
from gwformat.layers.correction.planes import Plan, PlaneCoder, priors
from gwformat.layers.keys import Integers, Keying, unpack_keying
from gwformat.limits import UNMETERED, Meter

_WORK_PER_CORRECTED_SAMPLE = 20  # The meter is charged this much per sample of a plane, and twice as much with a base.

# A writer gives its samples, and a function that makes a plan from a plane and its tolerance.
Wanted = tuple[Samples, Callable[[Integers, int], Plan]]


def read_correction(
    payload: bytes,
    shape: tuple[int, int],
    layout: Layout,
    base: Samples | None,
    holes: NDArray[np.bool_] | None,
    meter: Meter = UNMETERED,
) -> Samples:
    keying, rest = unpack_keying(payload, layout)
    planes = layout.channels * len(keying.tolerances(0))
    meter.spend(_WORK_PER_CORRECTED_SAMPLE * (1 if base is None else 2) * planes * shape[0] * shape[1])
    with reading(priors(), rest, meter) as coder:
        return code_samples(coder, shape, keying, base, holes, None)


def code_samples(
    coder: Coder,
    shape: tuple[int, ...],
    keying: Keying,
    base: Samples | None,
    holes: NDArray[np.bool_] | None,
    wanted: Wanted | None,
) -> Samples:
    """Write the samples in `wanted`, or read if that is None. Return the samples that a reader gets."""
    plane_coder = PlaneCoder(coder, (shape[0], shape[1]), holes)

    def planes_of(channel: int) -> Iterator[Integers]:
        bases = None if base is None else keying.planes(base[..., channel])
        own = keying.planes(wanted[0][..., channel]) if wanted else ()
        for number, tolerance in enumerate(keying.tolerances(channel)):
            offset = bases[number] if bases and tolerance and keying.is_relative else 0
            plan = wanted[1](own[number] - offset, tolerance) if wanted else None
            yield offset + plane_coder.code(tolerance, bases[number] if bases else None, plan)

    samples = np.empty((*shape, keying.layout.channels), keying.layout.native)
    for channel in keying.order():
        samples[..., channel] = keying.channel(planes_of(channel))
    return samples
