"""A kernel is compiled to an object file that exports one function, the entry that `calling` describes."""

import functools
from collections.abc import Iterator
from typing import Any

import numba
from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils, config, registry
from numba.core.compiler_lock import global_compiler_lock

from gwformat.runtime.calling import ARRAY_DATA, ARRAY_SHAPE, ARRAY_STRIDES, WORD
from gwformat.runtime.compiler import translated
from gwformat.runtime.kernels import Kernel
from gwformat.runtime.signatures import ArrayOf, Kind, TupleOf
from gwformat.runtime.simd_lowering import AVX2_PERMUTE

_WORD_TYPE = ir.IntType(8 * WORD)


def compiled(kernel: Kernel, machine: Any, has_avx2: bool) -> bytes:
    with global_compiler_lock:
        module = _unoptimised(kernel).clone()
    if has_avx2:
        module.link_in(llvm.parse_assembly(AVX2_PERMUTE))
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != kernel.symbol:
            value.linkage = llvm.Linkage.internal
    if "windows" in machine.triple:
        module.get_function(kernel.symbol).storage_class = llvm.StorageClass.dllexport
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.slp_vectorization = True, bool(config.SLP_VECTORIZE)
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


@functools.lru_cache(maxsize=1)  # The variants of one kernel are compiled one after another.
def _unoptimised(kernel: Kernel) -> Any:
    context, signature = registry.cpu_target.target_context, kernel.signature
    parameters = tuple(map(_numba_type, signature.parameters))
    body = translated(kernel.function, parameters, False)
    module = context.create_module(kernel.symbol)
    entry = ir.Function(module, ir.FunctionType(ir.IntType(32), [_WORD_TYPE.as_pointer()] * 2), kernel.symbol)
    builder = ir.IRBuilder(entry.append_basic_block())

    given, results = (_words_from(builder, pointer) for pointer in entry.args)
    arguments = [_load(context, builder, kind, given) for kind in parameters]
    callee, returned = context.declare_function(module, body.fndesc), body.signature.return_type
    status, value = context.call_conv.call_function(builder, callee, returned, parameters, arguments)
    with builder.if_then(status.is_error, likely=False):
        builder.ret(ir.IntType(32)(1))
    if signature.result is not None:
        _store(context, builder, value, returned, _numba_type(signature.result), results)
    builder.ret(ir.IntType(32)(0))

    linked = llvm.parse_assembly(str(module))
    linked.link_in(body.library._get_module_for_linking(), preserve=True)
    return linked


def _numba_type(kind: Kind) -> Any:
    if isinstance(kind, TupleOf):
        return types.BaseTuple.from_types(list(map(_numba_type, kind.members)), kind.maker)
    if isinstance(kind, ArrayOf):
        return types.Array(numba.from_dtype(kind.dtype), kind.rank, "C" if kind.is_contiguous else "A")
    return numba.from_dtype(kind)


def _words_from(builder: Any, pointer: Any) -> Iterator[Any]:
    """Yield the address of each word from a pointer on."""
    number = 0
    while True:
        yield builder.gep(pointer, [_WORD_TYPE(number)])
        number += 1


def _load(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_load(context, builder, member, words) for member in kind])
    word = next(words)
    if not isinstance(kind, types.Array | types.Record):
        return context.unpack_value(builder, kind, builder.bitcast(word, context.get_data_type(kind).as_pointer()))

    def pointer_at(field: int, target: Any) -> Any:
        fields = builder.inttoptr(builder.load(word), _WORD_TYPE.as_pointer())
        return builder.inttoptr(builder.load(builder.gep(fields, [_WORD_TYPE(field)])), target)

    if isinstance(kind, types.Record):
        return pointer_at(0, context.get_value_type(kind))
    array, element = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    shape, strides = (
        cgutils.unpack_tuple(builder, builder.load(pointer_at(field, array.shape.type.as_pointer())))
        for field in (ARRAY_SHAPE, ARRAY_STRIDES)
    )
    data = pointer_at(ARRAY_DATA, element.as_pointer())
    itemsize = context.get_abi_sizeof(element)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
    return array._getvalue()


def _store(context: Any, builder: Any, value: Any, kind: Any, declared: Any, words: Iterator[Any]) -> None:
    if isinstance(declared, types.BaseTuple):
        for each in zip(cgutils.unpack_tuple(builder, value), kind, declared, strict=True):
            _store(context, builder, *each, words)
        return
    if isinstance(kind, types.Float) and not isinstance(declared, types.Float):
        raise TypeError(f"a kernel returns {kind}, where its annotation has {declared}")
    place = builder.bitcast(next(words), context.get_data_type(declared).as_pointer())
    context.pack_value(builder, declared, context.cast(builder, value, kind, declared), place)
