"""Compiling the functions that only other kernels call.

numba optimises and emits every function together with all that it calls, so a call chain n deep
is compiled n times over. A subkernel is only translated here; it is optimised once, inside each
kernel that uses it. That makes the first encode several times quicker.
"""

import functools
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import compiler, registry
from numba.core.codegen import JITCodeLibrary
from numba.core.typing import templates
from numba.extending import lower_builtin


class _TranslatedLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def register(function: Callable[..., Any], *, always_inline: bool) -> None:
    """Let kernels call `function`, with positional arguments."""

    @functools.cache
    def translate(kinds: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model, flags.forceinline = False, "numpy", always_inline
        typing, target = registry.cpu_target.typing_context, registry.cpu_target.target_context
        library = _TranslatedLibrary(target.codegen(), function.__qualname__)
        return compiler.compile_extra(typing, target, function, kinds, None, flags, {}, library=library)

    @templates.infer
    class Template(templates.AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, kinds: tuple[Any, ...], keywords: Any) -> Any:
            return translate(tuple(map(_without_literals, kinds))).signature

    templates.infer_global(function, types.Function(Template))

    @lower_builtin(function, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        translated = translate(signature.args)
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, signature, values)


def _without_literals(kind: Any) -> Any:
    """Or numba would translate a function again for each constant that it is called with."""
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.BaseTuple.from_types([_without_literals(member) for member in kind])
    return types.unliteral(kind)
