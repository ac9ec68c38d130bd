"""Kernels are translated to LLVM's IR by numba's own pipeline, less what they do not need.

- numba optimises and emits every function together with all that it calls, so a call chain n deep
  is compiled n times over. A subkernel is only translated here, and optimised once, as a private
  part of each kernel that uses it. That makes a build several times quicker.
- An index is never negative, so no code is spent on wrapping it round.
"""

import functools
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite.binding import parse_assembly
from numba import njit, types
from numba.core import compiler, ir, registry, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.types.functions import BaseFunction
from numba.core.typing import templates
from numba.extending import lower_builtin

from gwformat.runtime import simd_lowering  # noqa: F401 (it registers itself)
from gwformat.runtime.kernels import CALLEES, Callee

_UNNEEDED_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.DeadBranchPrune,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
)


class _TranslatedLibrary(JITCodeLibrary):  # type: ignore[misc]
    """This library holds a function's IR, linked to that of its callees, but neither optimised nor emitted."""

    def add_ir_module(self, module: Any) -> None:
        parsed = parse_assembly(str(module))
        parsed.data_layout = self.codegen._data_layout
        self._final_module.link_in(parsed)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignIndices(FunctionPass):  # type: ignore[misc]
    _name = "gwformat_unsign_indices"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for use, signature in list(state.calltypes.items()):
            is_indexing = isinstance(use, ir.SetItem) or getattr(use, "op", "") == "getitem"
            if is_indexing and isinstance(signature.args[0], types.Array):
                array, index, *value = state.calltypes.pop(use).args
                state.calltypes[use] = signature.replace(args=(array, _unsigned(index), *value))
        return True


def _unsigned(kind: Any) -> Any:
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.BaseTuple.from_types([_unsigned(member) for member in kind])
    return types.uintp if isinstance(kind, types.Integer) else kind


_find_call_type = BaseFunction.get_call_type
_remembered_call_type = functools.cache(lambda function, context, kinds: _find_call_type(function, context, kinds, {}))


def _call_type(function: Any, context: Any, kinds: Any, keywords: Any) -> Any:
    if keywords:
        return _find_call_type(function, context, kinds, keywords)
    return _remembered_call_type(function, context, tuple(kinds))


@contextmanager
def _in_haste() -> Iterator[None]:
    """Turn off two slow habits of numba for a while. Its lock is held, so no other code is compiled meanwhile."""
    was_collecting, finder = gc.isenabled(), BaseFunction.get_call_type
    gc.disable()  # The collector would go through numba's many small objects again and again.
    BaseFunction.get_call_type = _call_type  # Otherwise each `a + b` would be tried against every overload anew.
    try:
        yield
    finally:
        BaseFunction.get_call_type = finder
        if was_collecting:
            gc.enable()


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with _in_haste():
            return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [each for each in manager.passes if each[0] not in _UNNEEDED_PASSES]
        manager.add_pass_after(_UnsignIndices, typed_passes.PreLowerStripPhis)
        manager.finalize()
        return [manager]


@functools.cache
def translated(function: Callable[..., Any], kinds: tuple[Any, ...], is_inlined: bool) -> Any:
    """Return numba's result for a function with arguments of those types. Its library holds the IR."""
    register_callees()
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", is_inlined
    typing, target = registry.cpu_target.typing_context, registry.cpu_target.target_context
    library = _TranslatedLibrary(target.codegen(), function.__qualname__)
    return compiler.compile_extra(typing, target, function, kinds, None, flags, {}, library, _Pipeline)


def scratch_kernel(function: Callable[..., Any]) -> Any:
    """Make a kernel for a test or a training script. numba finds its types at each call, and it is in no library."""
    register_callees()
    return njit(function, _nrt=False, error_model="numpy", nogil=True, pipeline_class=_Pipeline)


def register_callees() -> None:
    """Tell numba of the subkernels that have been defined since the last call."""
    while CALLEES:
        _register(CALLEES.pop())


def _register(callee: Callee) -> None:
    """Let kernels call a function, with positional arguments."""

    def translate(kinds: tuple[Any, ...]) -> Any:
        return translated(callee.function, kinds, callee.is_inlined)

    @templates.infer
    class Template(templates.AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(callee.key)

        def generic(self, kinds: tuple[Any, ...], keywords: Any) -> Any:
            return translate(tuple(map(_without_literals, kinds))).signature

    templates.infer_global(callee.key, types.Function(Template))

    @lower_builtin(callee.key, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = translate(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)


def _without_literals(kind: Any) -> Any:
    """Return a type with no constants in it. Otherwise numba would translate a function again for each constant."""
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.BaseTuple.from_types([_without_literals(member) for member in kind])
    return types.unliteral(kind)
