"""Importing this module teaches numba the functions of `simd`, as LLVM's vector instructions."""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from gwformat.runtime.simd import (
    BLOCK,
    WIDE,
    absolute,
    as_floats,
    bit_count,
    bit_length,
    clamp,
    combine_wide,
    dot,
    equal,
    float_bits,
    from_float_bits,
    gather_wide,
    is_zero,
    lane_numbers,
    lane_sum,
    lanes_at_most,
    lanes_equal,
    least,
    less,
    load_block,
    load_records,
    load_row,
    load_wide,
    look_up,
    look_up_words,
    permuted,
    prefetch,
    root,
    running_totals,
    select,
    store_block,
    store_records,
    store_row,
    store_wide,
    total,
    truncated,
)

# LLVM has no portable instruction for a permutation that varies, and does not always find the processor's own.
AVX2_PERMUTE = """
    declare <8 x float> @llvm.x86.avx2.permps(<8 x float>, <8 x i32>)
    define <8 x float> @gwformat_permute(<8 x float> %row, <8 x i32> %lanes) alwaysinline {
        %result = call <8 x float> @llvm.x86.avx2.permps(<8 x float> %row, <8 x i32> %lanes)
        ret <8 x float> %result
    }
"""


class _SimdType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"simd({dtype}, {count})")


@register_model(_SimdType)
class _SimdModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _SimdType) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.count))


def _compiles(function: Any, typer: Callable[..., Any], *signatures: tuple[Any, ...]) -> Callable[[Any], Any]:
    def register(emit: Any) -> Any:
        type_callable(function)(lambda context: typer)
        for signature in signatures:
            lower_builtin(function, *signature)(emit)
        return emit

    return register


def _shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order)))


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: _SimdType) -> Any:
    if isinstance(kind, _SimdType):
        return value
    scalar = context.cast(builder, value, kind, vector.dtype)
    single = builder.insert_element(context.get_value_type(vector)(ir.Undefined), scalar, ir.IntType(32)(0))
    return _shuffle(builder, single, single, [0] * vector.count)


def _row_pointer(context: Any, builder: Any, kinds: Any, values: Any, down: int, length: int) -> Any:
    pointer = _item_pointer(context, builder, kinds, values, down, length)
    return builder.bitcast(pointer, ir.VectorType(context.get_value_type(kinds[0].dtype), length).as_pointer())


def _item_pointer(context: Any, builder: Any, kinds: Any, values: Any, down: int, length: int) -> Any:
    """Return the address of the first of so many elements. With bounds checks on, all of them are checked."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    index = [context.cast(builder, values[n], kinds[n], types.intp) for n in range(1, 1 + kinds[0].ndim)]
    index[0] = builder.add(index[0], index[0].type(down))
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    if context.enable_boundscheck:
        last = builder.add(index[-1], index[-1].type(length - 1))
        for position in (index, [*index[:-1], last]):
            cgutils.get_item_pointer(context, builder, kinds[0], array, position, boundscheck=True)
    return pointer


def _type_block(plane: Any, top: Any, left: Any) -> Any:
    return _SimdType(plane.dtype, BLOCK * BLOCK) if (plane.ndim, plane.layout) == (2, "C") else None


def _type_row(line: Any, start: Any) -> Any:
    return _SimdType(line.dtype, BLOCK) if (line.ndim, line.layout) == (1, "C") else None


def _type_store_block(plane: Any, top: Any, left: Any, vector: Any) -> Any:
    return types.none if vector == _type_block(plane, top, left) else None


def _type_store_row(line: Any, start: Any, vector: Any) -> Any:
    return types.none if vector == _type_row(line, start) else None


@_compiles(load_block, _type_block, (types.Array, types.Integer, types.Integer))
@_compiles(load_row, _type_row, (types.Array, types.Integer))
def _emit_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    rows = range(signature.return_type.count // BLOCK)
    parts = [builder.load(_row_pointer(context, builder, signature.args, values, row, BLOCK), align=1) for row in rows]
    return _joined(builder, parts)


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        order = range(2 * parts[0].type.count)
        parts = [_shuffle(builder, parts[n], parts[n + 1], order) for n in range(0, len(parts), 2)]
    return parts[0]


@_compiles(store_block, _type_store_block, (types.Array, types.Integer, types.Integer, _SimdType))
@_compiles(store_row, _type_store_row, (types.Array, types.Integer, _SimdType))
def _emit_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    for row in range(signature.args[-1].count // BLOCK):
        part = _shuffle(builder, values[-1], values[-1], range(row * BLOCK, (row + 1) * BLOCK))
        builder.store(part, _row_pointer(context, builder, signature.args, values, row, BLOCK), align=1)
    return context.get_dummy_value()


def _type_wide(line: Any, start: Any) -> Any:
    return _SimdType(line.dtype, WIDE) if (line.ndim, line.layout) == (1, "C") else None


def _type_store_wide(line: Any, start: Any, vector: Any) -> Any:
    return types.none if vector == _type_wide(line, start) else None


@_compiles(load_wide, _type_wide, (types.Array, types.Integer))
def _emit_load_wide(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_row_pointer(context, builder, signature.args, values, 0, WIDE), align=1)


@_compiles(store_wide, _type_store_wide, (types.Array, types.Integer, _SimdType))
def _emit_store_wide(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[-1], _row_pointer(context, builder, signature.args, values, 0, WIDE), align=1)
    return context.get_dummy_value()


@_compiles(gather_wide, lambda line, start, offsets: _type_wide(line, start), (types.Array, types.Integer, types.Array))
def _emit_gather_wide(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    def load(number: int, index: Any) -> Any:
        pointer = _row_pointer(context, builder, (signature.args[number], types.intp), (values[number], index), 0, 1)
        return builder.extract_element(builder.load(pointer, align=1), ir.IntType(32)(0))

    start = context.cast(builder, values[1], signature.args[1], types.intp)
    vector = context.get_value_type(signature.return_type)(ir.Undefined)
    for lane in range(WIDE):
        value = load(0, builder.add(start, load(2, start.type(lane))))
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


@_compiles(lane_numbers, lambda: _SimdType(types.int32, WIDE), ())
def _emit_lane_numbers(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.get_value_type(signature.return_type)(list(range(WIDE)))


def _lane_by_lane(context: Any, builder: Any, result: _SimdType, indices: Any, value_at: Callable[[Any], Any]) -> Any:
    vector = context.get_value_type(result)(ir.Undefined)
    for lane in map(ir.IntType(32), range(result.count)):
        vector = builder.insert_element(vector, value_at(builder.extract_element(indices, lane)), lane)
    return vector


@_compiles(look_up, lambda line, indices: _SimdType(line.dtype, indices.count), (types.Array, _SimdType))
def _emit_look_up(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    def element(index: Any) -> Any:
        pointer = _row_pointer(context, builder, (signature.args[0], types.uint32), (values[0], index), 0, 1)
        return builder.extract_element(builder.load(pointer, align=1), index.type(0))

    return _lane_by_lane(context, builder, signature.return_type, values[1], element)


@_compiles(look_up_words, lambda data, start, offsets: offsets, (types.Array, types.Integer, _SimdType))
def _emit_look_up_words(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start = context.cast(builder, values[1], signature.args[1], types.intp)

    def word(offset: Any) -> Any:
        place = values[0], builder.add(start, builder.zext(offset, start.type))
        pointer = _row_pointer(context, builder, (signature.args[0], types.intp), place, 0, 4)
        return builder.bitcast(builder.load(pointer, align=1), offset.type)

    return _lane_by_lane(context, builder, signature.return_type, values[2], word)


def _record_pointers(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    places = zip(signature.args[1], cgutils.unpack_tuple(builder, values[1]), strict=True)
    pointers = (
        _item_pointer(context, builder, (signature.args[0], kind), (values[0], at), 0, 1) for kind, at in places
    )
    return [builder.bitcast(pointer, ir.IntType(64).as_pointer()) for pointer in pointers]


@_compiles(load_records, lambda records, places: _SimdType(types.int64, len(places)), (types.Array, types.BaseTuple))
def _emit_load_records(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector = context.get_value_type(signature.return_type)(ir.Undefined)
    for lane, pointer in enumerate(_record_pointers(context, builder, signature, values)):
        vector = builder.insert_element(vector, builder.load(pointer, align=1), ir.IntType(32)(lane))
    return vector


@_compiles(store_records, lambda records, places, vector: types.none, (types.Array, types.BaseTuple, _SimdType))
def _emit_store_records(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    for lane, pointer in enumerate(_record_pointers(context, builder, signature, values)):
        builder.store(builder.extract_element(values[2], ir.IntType(32)(lane)), pointer, align=1)
    return context.get_dummy_value()


@_compiles(permuted, lambda row, indices: _SimdType(row.dtype, indices.count), (_SimdType, _SimdType))
def _emit_permuted(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Call `gwformat_permute` for each row of lanes. `AVX2_PERMUTE` may later replace this portable definition."""
    row, indices = values[0].type, ir.VectorType(ir.IntType(32), BLOCK)
    permute = cgutils.get_or_insert_function(builder.module, ir.FunctionType(row, [row, indices]), "gwformat_permute")
    if permute.is_declaration:
        permute.linkage, inner = "linkonce_odr", ir.IRBuilder(permute.append_basic_block())
        permute.attributes.add("alwaysinline")
        element = functools.partial(inner.extract_element, permute.args[0])
        inner.ret(_lane_by_lane(context, inner, signature.args[0], permute.args[1], element))
    groups = (range(first, first + BLOCK) for first in range(0, signature.return_type.count, BLOCK))
    parts = [builder.call(permute, [values[0], _shuffle(builder, values[1], values[1], lanes)]) for lanes in groups]
    return _joined(builder, parts)


@_compiles(prefetch, lambda line, start: types.none, (types.Array, types.Integer))
def _emit_prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data, word = context.make_array(signature.args[0])(context, builder, values[0]).data, ir.IntType(32)
    place = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [place.type, word, word, word])
    builder.call(
        cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [place, word(0), word(3), word(1)]
    )
    return context.get_dummy_value()


@_compiles(combine_wide, lambda line, start, factors: _type_wide(line, start), (types.Array, types.Integer, types.Any))
def _emit_combine_wide(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector, kinds, products = signature.return_type, (signature.args[0], types.intp), []
    multiply, add = (builder.mul, builder.add) if _is_whole(vector) else (builder.fmul, builder.fadd)
    start = context.cast(builder, values[1], signature.args[1], types.intp)
    for number, kind in enumerate(signature.args[2]):
        place = values[0], builder.add(start, start.type(number * WIDE))
        row = builder.load(_row_pointer(context, builder, kinds, place, 0, WIDE), align=1)
        products.append(
            multiply(row, _spread(context, builder, builder.extract_value(values[2], number), kind, vector))
        )
    return functools.reduce(add, products)


def _is_whole(vector: _SimdType) -> bool:
    return isinstance(vector.dtype, types.Integer)


@_compiles(clamp, lambda vector, low, high: vector, (_SimdType, types.Any, types.Any))
def _emit_clamp(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector, low, high = (
        _spread(context, builder, value, kind, signature.return_type)
        for value, kind in zip(values, signature.args, strict=True)
    )
    compare = builder.icmp_signed if _is_whole(signature.return_type) else builder.fcmp_ordered
    vector = builder.select(compare(">", vector, low), vector, low)
    return builder.select(compare("<", vector, high), vector, high)


def _register_intrinsic(function: Any, intrinsic: str) -> None:
    @_compiles(function, lambda vector: vector, (_SimdType,))
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, vector = ir.FunctionType(values[0].type, [values[0].type]), signature.return_type
        name = f"llvm.{intrinsic}.v{vector.count}f{vector.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


_register_intrinsic(root, "sqrt")
_register_intrinsic(absolute, "fabs")


@_compiles(as_floats, lambda vector: _SimdType(types.float32, vector.count), (_SimdType,))
def _emit_as_floats(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.sitofp(values[0], context.get_value_type(signature.return_type))


@_compiles(running_totals, lambda vector: vector, (_SimdType,))
def _emit_running_totals(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector, count, span = values[0], signature.return_type.count, 1
    while span < count:  # The second half of each stretch takes in the last lane of the first.
        order = [lane // span * span - 1 if lane & span else count for lane in range(count)]
        vector, span = builder.add(vector, _shuffle(builder, vector, vector.type(None), order)), 2 * span
    return vector


def _register_comparison(function: Any, relation: str) -> None:
    @_compiles(function, lambda vector, other: types.int64, (_SimdType, types.Any))
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        other = _spread(context, builder, values[1], signature.args[1], signature.args[0])
        flags = builder.icmp_signed(relation, values[0], other)
        return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))


_register_comparison(lanes_equal, "==")
_register_comparison(lanes_at_most, "<=")


@_compiles(truncated, lambda vector: _SimdType(types.int32, vector.count), (_SimdType,))
def _emit_truncated(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fptosi(values[0], context.get_value_type(signature.return_type))


def _register_reduction(function: Any, combine: Callable[[Any, Any, Any], Any]) -> None:
    @_compiles(function, lambda vector: types.float64, (_SimdType,))
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        while (half := vector.type.count // 2) > 0:
            low, high = (_shuffle(builder, vector, vector, range(start, start + half)) for start in (0, half))
            vector = combine(builder, low, high)
        first = builder.extract_element(vector, ir.IntType(32)(0))
        return context.cast(builder, first, signature.args[0].dtype, types.float64)


_register_reduction(total, lambda builder, one, other: builder.fadd(one, other))
_register_reduction(
    least, lambda builder, one, other: builder.select(builder.fcmp_ordered("<", one, other), one, other)
)


@_compiles(dot, lambda one, other: types.int64, (_SimdType, _SimdType))
def _emit_dot(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    words = ir.VectorType(ir.IntType(32), values[0].type.count)
    return _emit_lane_sum(context, builder, signature, [builder.mul(*(builder.sext(value, words) for value in values))])


@_compiles(lane_sum, lambda vector: types.int64, (_SimdType,))
def _emit_lane_sum(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    words = values[0].type
    kind, name = ir.FunctionType(words.element, [words]), f"llvm.vector.reduce.add.v{words.count}i32"
    return builder.sext(
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values), ir.IntType(64)
    )


@_compiles(is_zero, lambda vector: types.boolean, (_SimdType,))
def _emit_is_zero(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    flags = builder.fcmp_unordered("!=", values[0], values[0].type(None))
    word = builder.bitcast(flags, ir.IntType(flags.type.count))
    return builder.icmp_unsigned("==", word, word.type(0))


@_compiles(bit_length, lambda value: types.int64, (types.Integer,))
def _emit_bit_length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = context.cast(builder, values[0], signature.args[0], types.int64)
    value = builder.select(builder.icmp_signed(">", value, value.type(0)), value, value.type(0))
    return builder.sub(value.type(64), builder.ctlz(value, cgutils.false_bit))


@_compiles(bit_count, lambda value: types.int64, (types.Integer,))
def _emit_bit_count(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.ctpop(context.cast(builder, values[0], signature.args[0], types.int64))


def _type_arithmetic(left: Any, right: Any) -> Any:
    vectors = {kind for kind in (left, right) if not isinstance(kind, types.Number)}
    return next(iter(vectors)) if [type(kind) for kind in vectors] == [_SimdType] else None


_OPERANDS = (_SimdType, _SimdType), (_SimdType, types.Number), (types.Number, _SimdType)


def _register_arithmetic(operation: Any, instruction: str) -> None:
    @_compiles(operation, _type_arithmetic, *_OPERANDS)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(values, signature.args, strict=True)
        build = getattr(builder, instruction if _is_whole(signature.return_type) else "f" + instruction)
        return build(*(_spread(context, builder, *x, signature.return_type) for x in operands))


_register_arithmetic(operator.add, "add")
_register_arithmetic(operator.sub, "sub")
_register_arithmetic(operator.mul, "mul")
_register_arithmetic(operator.truediv, "div")
_register_arithmetic(operator.and_, "and_")
_register_arithmetic(operator.or_, "or_")
_register_arithmetic(operator.xor, "xor")
_register_arithmetic(operator.lshift, "shl")
_register_arithmetic(operator.rshift, "ashr")


def _register_mask(function: Any, relation: str) -> None:
    @_compiles(function, _type_arithmetic, *_OPERANDS)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [
            _spread(context, builder, *x, signature.return_type) for x in zip(values, signature.args, strict=True)
        ]
        return builder.sext(builder.icmp_signed(relation, *operands), operands[0].type)


_register_mask(less, "<")
_register_mask(equal, "==")


@_compiles(select, lambda mask, chosen, otherwise: otherwise, (_SimdType, types.Any, _SimdType))
def _emit_select(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    chosen = _spread(context, builder, values[1], signature.args[1], signature.return_type)
    return builder.select(builder.icmp_signed("<", values[0], values[0].type(None)), chosen, values[2])


def _register_bit_cast(function: Any, dtype: Any) -> None:
    @_compiles(function, lambda vector: _SimdType(dtype, vector.count), (_SimdType,))
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))


_register_bit_cast(float_bits, types.int32)
_register_bit_cast(from_float_bits, types.float32)
