"""Reading one input in several ways, and summing up what came of it."""

import contextlib
import warnings
import zlib
from xml.etree import ElementTree

import numpy as np

import gwformat
from gwformat.coding.entropy import range_coder
from gwformat.layers.slab import syntax

_check_finished = range_coder.check_finished


@contextlib.contextmanager
def layers_may_end_anywhere():
    """A changed layer seldom ends where its bytes do. Without that check it is read as if it had been cut to fit."""
    range_coder.check_finished = syntax.check_finished = lambda coder: None
    try:
        yield
    finally:
        range_coder.check_finished = syntax.check_finished = _check_finished


def outcome_of(data, rng):
    """Whether a frame was decoded, and a checksum of every result and refusal. Any other error is a fault."""
    with (
        layers_may_end_anywhere() if rng.random() < 0.8 else contextlib.nullcontext(),
        warnings.catch_warnings(action="error"),
    ):
        warnings.filterwarnings("ignore", "SVG shows")
        results = list(_results(data, rng))
    return isinstance(results[0], np.ndarray), zlib.crc32(b"".join(map(_bytes_of, results)))


def _results(data, rng):
    try:
        frame = int(rng.integers(gwformat.info(data, frame=0).frames))
        info = gwformat.info(data, frame=frame)
    except gwformat.GWError as refusal:
        yield refusal
        return
    yield (picture := _attempt(lambda: gwformat.decode(data, frame=frame)))
    is_refused = isinstance(picture, gwformat.GWError)
    assert is_refused or (picture.shape, picture.dtype) == (info.shape, info.dtype)
    # Most other readers would only meet the same damage. Some read less, and so get further.
    if not is_refused or rng.random() < 0.3:
        ways = _other_ways(data, frame, info, rng)
        yield _attempt(ways[rng.integers(len(ways))])
    if rng.random() < 0.3:
        yield _attempt(lambda: gwformat.decode(data[: rng.integers(len(data))], frame=frame, partial=True))


def _other_ways(data, frame, info, rng):
    left, top = (int(rng.integers(side)) for side in (info.width, info.height))
    region, size, cache = (left, top, info.width, info.height), (1 + 3 * left % 90, 1 + top % 90), gwformat.SliceCache()
    start = data[: rng.integers(len(data))]
    return [
        lambda: gwformat.partition(data, frame=frame).labels,
        lambda: gwformat.decode(gwformat.preview(data)),
        lambda: gwformat.decode(start, partial=True, threads=1),
        lambda: (gwformat.info(start).parts, _bytes_of(gwformat.decode(start, frame=frame, size=size, partial=True))),
        lambda: gwformat.bit_map(data, frame=frame).shape,
        lambda: gwformat.decode(data, frame=frame, region=region),
        lambda: gwformat.decode(data, frame=frame, terms=left, depth=top),
        lambda: gwformat.partition(data, frame=frame, terms=left, region=region).depth,
        lambda: (gwformat.verify(data), gwformat.info(data).parts),
        lambda: gwformat.decode(gwformat.transform(data, rotate=90), threads=1),
        lambda: [_bytes_of(gwformat.decode(data, frame=each, cache=cache)) for each in (frame // 2, frame, 0)],
        lambda: gwformat.decode(data, frame=frame, size=size),
        lambda: gwformat.decode(data, size=(9, 7), threads=1),
        lambda: gwformat.decode(data, frame=frame, size=(30, 20), affine=rng.normal(0, (1, 1, 9), (2, 3))),
        lambda: len(ElementTree.fromstring(gwformat.to_svg(data, frame=frame))),
    ]


def _attempt(read):
    try:
        return read()
    except gwformat.GWError as refusal:
        return refusal


def _bytes_of(result):
    """A NaN that comes of arithmetic may have any bits."""
    if not isinstance(result, np.ndarray):
        return repr(result).encode()
    with np.errstate(invalid="ignore"):
        return (np.where(result == result, result, 0) if result.dtype.kind == "f" else result).tobytes()
