"""Without a library, each kernel is compiled for this processor at its first call, and loaded into this process."""

import functools
import importlib.util
import os
import threading
from typing import Any

from gwformat.runtime import library
from gwformat.runtime.kernels import Kernel

if not importlib.util.find_spec("numba"):
    raise ImportError(
        "gwformat has no compiled kernels in use here, so it needs numba: install it with the extra `jit`"
    )

from llvmlite import binding as llvm

from gwformat.runtime.objects import Processor, object_for

_lock = threading.Lock()
_addresses: dict[Kernel, int] = {}

if hasattr(os, "register_at_fork"):  # A child must not inherit a compile that is half done.
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


def address_of(kernel: Kernel) -> int:
    with _lock:
        if kernel not in _addresses:
            _engine().add_object_file(llvm.ObjectFileRef.from_data(object_for(kernel, _processor())))
            _engine().finalize_object()
            _addresses[kernel] = _engine().get_function_address(kernel.symbol)
        return _addresses[kernel]


@functools.cache
def _processor() -> Processor:
    triple = llvm.get_process_triple()
    if library.wants_baseline():
        return Processor(triple, "x86-64" if triple.startswith("x86_64") else "generic", "", is_for_library=False)
    llvm.initialize_native_target()
    return Processor(triple, llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), is_for_library=False)


@functools.cache
def _engine() -> Any:
    machine = _processor().machine()
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
