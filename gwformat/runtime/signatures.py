"""A kernel's annotations may name these types, which say what machine values it takes. This imports no numba.

A parameter is a number, an array, a record, or a tuple or named tuple of those. Arrays are contiguous in C order,
unless they are `Strided`, and are writable.
"""

import functools
import typing
from collections.abc import Callable, Iterator
from typing import Annotated, Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Element = TypeVar("Element", bound=np.generic)


class ArrayOf(NamedTuple):
    """This marks an array, as in `Annotated[Records, ArrayOf(NODE)]`. A lone record is `Annotated[Record, NODE]`."""

    dtype: np.dtype[Any] | None  # It is None where the annotated type gives it.
    rank: int = 1
    is_contiguous: bool = True


Array1: TypeAlias = Annotated[NDArray[Element], ArrayOf(None, 1)]
Array2: TypeAlias = Annotated[NDArray[Element], ArrayOf(None, 2)]
Array3: TypeAlias = Annotated[NDArray[Element], ArrayOf(None, 3)]
Array4: TypeAlias = Annotated[NDArray[Element], ArrayOf(None, 4)]
Array5: TypeAlias = Annotated[NDArray[Element], ArrayOf(None, 5)]
Strided2: TypeAlias = Annotated[NDArray[Element], ArrayOf(None, 2, is_contiguous=False)]


class TupleOf(NamedTuple):
    members: tuple["Kind", ...]
    maker: Any  # This is `tuple`, or a named tuple's class.


Kind: TypeAlias = np.dtype[Any] | ArrayOf | TupleOf  # A dtype stands for a number or a record.

_NUMBERS: dict[Any, Any] = {int: np.int64, float: np.float64, bool: np.bool_}


class Signature(NamedTuple):
    names: tuple[str, ...]
    parameters: tuple[Kind, ...]
    result: Kind | None  # A result holds only numbers.


def signature_of(function: Callable[..., Any]) -> Signature:
    annotations, code = function.__annotations__, function.__code__
    names = code.co_varnames[: code.co_argcount]
    try:
        result = None if annotations["return"] is None else kind_of(annotations["return"])
        return Signature(names, tuple(kind_of(annotations[name]) for name in names), result)
    except (KeyError, TypeError) as error:
        raise TypeError(f"the kernel {function.__qualname__} needs a machine type for {error}") from None


@functools.cache
def kind_of(annotation: Any) -> Kind:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        mark = arguments[1]
        return (
            mark._replace(dtype=_dtype_in(arguments[0])) if isinstance(mark, ArrayOf) and mark.dtype is None else mark
        )
    if origin is tuple:
        return TupleOf(tuple(map(kind_of, arguments)), tuple)
    if hasattr(annotation, "_fields"):
        return TupleOf(tuple(map(kind_of, annotation.__annotations__.values())), annotation)
    number = _NUMBERS.get(annotation, annotation)
    if isinstance(number, type) and issubclass(number, np.number | np.bool_):
        return np.dtype(number)
    raise TypeError(repr(annotation))


def leaves_of(kind: Kind | None) -> Iterator[np.dtype[Any] | ArrayOf]:
    """Yield the numbers, arrays and records in a type, in the order in which they are passed."""
    if isinstance(kind, TupleOf):
        for member in kind.members:
            yield from leaves_of(member)
    elif kind is not None:
        yield kind


def _dtype_in(array: Any) -> np.dtype[Any]:
    """Return the dtype of an `NDArray` annotation. NumPy's versions differ in how deeply they nest it."""
    while arguments := typing.get_args(array):
        array = arguments[-1]
    return np.dtype(array)
