"""The frozen files, and what each must decode to."""

import hashlib
import json
from pathlib import Path

import gwformat

FOLDER = Path(__file__).with_name("files")
RELEASES = {  # the files that each release added
    release: json.loads(Path(__file__).with_name(name).read_text(encoding="utf-8"))
    for release, name in {"1.0": "expected.json", "1.1": "expected-1.1.json", "2.0": "expected-2.0.json"}.items()
}
EXPECTED = {name: expected for added in RELEASES.values() for name, expected in added.items()}


def read(name):
    return (FOLDER / f"{name}.gw").read_bytes()


def description(data):
    """All that is expected of a file. What is empty is left out."""
    info = gwformat.info(data)
    found = {
        "file": hashlib.sha256(data).hexdigest()[:16],
        "mode": info.mode,
        "labels": info.labels,
        "stack": info.stack,
        "shape": info.stack and list(info.shape),
        "overviews": list(info.overviews),
        "nodata": info.nodata is not None and repr(info.nodata),
        "palette": info.palette is not None and info.palette.tobytes().hex(),
        "metadata": info.metadata and repr(info.metadata),
        "promise": (info.exact or info.target) and [info.exact, json.loads(json.dumps(info.target))],
        "noise": info.noise and list(info.noise),
        "frames": [fingerprint(gwformat.decode(data, frame=frame)) for frame in range(info.frames)],
    }
    return {key: value for key, value in found.items() if value or (key, value) == ("shape", [])}


def fingerprint(pixels):
    """Of one frame: its shape, its dtype, and the SHA-256 of its samples, little-endian and in reading order."""
    digest = hashlib.sha256(pixels.astype(pixels.dtype.newbyteorder("<")).tobytes()).hexdigest()
    return f"{'x'.join(map(str, pixels.shape))} {pixels.dtype.str} {digest}"
