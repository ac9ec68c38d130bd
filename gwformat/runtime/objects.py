"""Each kernel is compiled to an object file once, and that is kept on disk where possible.

The cache is only a saving: one that is missing, read-only or damaged costs a compile, and nothing else.
"""

import contextlib
import functools
import hashlib
import importlib.util
import os
import re
import sys
from pathlib import Path
from typing import Any, NamedTuple

from llvmlite import binding as llvm

from gwformat.runtime.atomic import replacing
from gwformat.runtime.kernels import Kernel

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from gwformat\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_DIGEST_BYTES = 32


class Processor(NamedTuple):
    """A processor is what to compile for. Its triple, name and features are as LLVM names them."""

    triple: str
    name: str
    features: str
    is_for_library: bool  # If not, the code is to be loaded into this process.

    def machine(self) -> Any:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
        target = llvm.Target.from_triple(self.triple)
        if self.is_for_library:
            return target.create_target_machine(self.name, self.features, opt=3, reloc="pic", codemodel="small")
        reloc = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
        return target.create_target_machine(self.name, self.features, opt=3, reloc=reloc, jit=True)


def object_for(kernel: Kernel, processor: Processor) -> bytes:
    variant = repr((processor, os.environ.get("NUMBA_BOUNDSCHECK", "0"))).encode()
    path = _cache_folder() / f"{kernel.symbol}-{hashlib.sha256(variant).hexdigest()[:8]}"
    key = _digest(Path(kernel.function.__code__.co_filename)) + _compiler_digest()
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:_DIGEST_BYTES] == hashlib.sha256(key + stored[_DIGEST_BYTES:]).digest():
            return stored[_DIGEST_BYTES:]
    if not processor.is_for_library:
        _explain_the_wait()

    from gwformat.runtime.entries import compiled  # This imports numba.

    code = compiled(kernel, processor.machine(), processor.name == "x86-64-v3" or "+avx2" in processor.features)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(hashlib.sha256(key + code).digest() + code)
    return code


def _cache_folder() -> Path:
    """Return where to keep object files. It is never in site-packages, where pip would leave them behind."""
    if given := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(given, "gwformat")
    if _PACKAGE.parent.name not in ("site-packages", "dist-packages"):
        return _PACKAGE / "__pycache__" / "kernels"
    usual = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(usual or os.path.expanduser("~/.cache"), "gwformat", hashlib.sha256(bytes(_PACKAGE)).hexdigest()[:12])


@functools.cache
def _explain_the_wait() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print("gwformat: no compiled kernels are in use, so numba is compiling them", file=sys.stderr, flush=True)


@functools.cache
def _compiler_digest() -> bytes:
    numba = importlib.util.find_spec("numba")
    version = Path(numba.origin).with_name("_version.py") if numba and numba.origin else _PACKAGE
    return _digest(Path(__file__).with_name("entries.py")) + _digest(version)


@functools.cache
def _digest(path: Path) -> bytes:
    """Return a digest of one source file, and of everything that it imports from this package."""
    if not path.is_file():
        return b""
    source = path.read_bytes()
    digest = hashlib.sha256(source)
    for module, names in _IMPORT.findall(source):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        members = [place / name.decode() for name in re.findall(rb"\w+", names)] if place.is_dir() else [place]
        digest.update(b"".join(_digest(member.with_suffix(".py")) for member in members))
    return digest.digest()
