"""The frozen files, and what each must decode to."""

import hashlib
import json
from pathlib import Path

FOLDER = Path(__file__).with_name("files")
EXPECTED = json.loads(Path(__file__).with_name("expected.json").read_text(encoding="utf-8"))


def read(name):
    return (FOLDER / f"{name}.gw").read_bytes()


def fingerprint(pixels):
    """Of one frame: its shape, its dtype, and the SHA-256 of its samples, little-endian and in reading order."""
    digest = hashlib.sha256(pixels.astype(pixels.dtype.newbyteorder("<")).tobytes()).hexdigest()
    return f"{'x'.join(map(str, pixels.shape))} {pixels.dtype.str} {digest}"
