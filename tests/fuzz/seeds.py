"""Sound files to start from, with every method, layer and kind of nest among them."""

import numpy as np

import gwformat
from gwformat.methods import METHODS
from tests.conformance.frozen import RELEASES, read
from tests.pictures import blots, depth_map, landscape, marble, noise, stripes


def seed_files():
    return [gwformat.encode(pixels, **options) for pixels, options in _recipes()] + list(
        map(read, RELEASES["1.1"] | RELEASES["2.0"])
    )


def _recipes():
    colour, grey, holed = landscape(), marble(), np.where(blots(48, 64), 0, depth_map())
    rgba = np.dstack([colour, marble(40, 56)])
    floats = np.where(blots(44, 52), np.nan, grey / 7).astype(np.float32)
    floats[3, 4:9] = np.inf
    labels = depth_map().astype(np.int64) // 40 * 1000
    for method in METHODS:
        yield colour, {"method": method, "quality": 40}
        yield grey, {"method": method, "quality": 80}
        yield colour[:9, :21], {"method": method, "lossless": True}
        yield holed, {"method": method, "quality": 50}
    yield stripes(0.4, 72), {"method": "bandelet", "quality": 30}
    yield landscape(96, 128), {"method": "dpcm", "quality": 50}
    yield depth_map(), {"quality": 60}
    yield holed.astype(np.uint16) * 200, {"nodata": 0, "max_error": 300}
    yield holed, {"lossless": True}
    yield rgba, {"quality": 50, "metadata": {"dpi": (72, 72), "note": ["text" * 30, b"bytes", {"a": 1.5}]}}
    yield np.dstack([grey, blots(44, 52) * np.uint8(255)]), {"quality": 50}
    yield floats, {"quality": 60}
    yield floats, {"max_error": 0.5}
    yield floats[:12, :12].astype(">f8"), {"lossless": True}
    yield noise(3, 4, 5).astype(np.int16), {"lossless": True, "mode": "channels"}
    yield np.dstack([colour, colour])[:20, :20, :5].astype(np.float16), {"quality": 75}
    yield labels, {"labels": True}
    yield labels, {"labels": True, "max_bytes": 40}
    yield blots(30, 40), {}
    yield colour[..., 0] // 32, {"palette": noise(8, 4), "max_bytes": 90}
    yield colour[..., 0] // 32, {"palette": noise(8, 3)}
    yield [colour[:16, :20], grey[:10, :9]], {"frames": True, "quality": 75}
    yield grey[:40, :48].reshape(2, 2, 20, 24), {"volume": 2, "max_error": 9}
    yield colour, {"tile_size": 24, "quality": 40}
    yield [holed, holed.T], {"frames": True, "tile_size": 32, "nodata": 0, "quality": 30}
