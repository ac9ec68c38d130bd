"""A wrong argument raises before any machine code runs."""

import numpy as np
import pytest

import gwformat
from gwformat.coding.entropy.models import ContextTable
from gwformat.coding.entropy.range_coder import new_counter
from gwformat.layers.correction.planes import _code_fields
from gwformat.runtime.kernels import all_kernels
from gwformat.runtime.signatures import ArrayOf, TupleOf, signature_of
from tests.pictures import landscape


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    moved = np.ndarray(array.shape, array.dtype, bytearray(array.nbytes + 1), offset=1)
    moved[...] = array
    return moved


FIELDS = np.zeros(4, np.int64)
WRONG_FIELDS = {
    "narrow": FIELDS.astype(np.int32),
    "float": FIELDS.astype(float),
    "swapped": FIELDS.astype(">i8"),
    "rank": FIELDS.reshape(2, 2),
    "strided": np.zeros(8, np.int64)[::2],
    "read-only": read_only(FIELDS),
    "unaligned": unaligned(FIELDS),
    "list": [0] * 4,
    "none": None,
}


@pytest.fixture
def counter():
    return new_counter(ContextTable().untrained())


@pytest.mark.parametrize("name", WRONG_FIELDS)
def test_a_wrong_array_is_refused_by_name(counter, name):
    with pytest.raises(TypeError, match="_code_fields takes a writable, C-contiguous array of int64 with 1 axes as"):
        _code_fields(counter, WRONG_FIELDS[name])
    assert counter.state.bits == 0


def test_wrong_tuples_records_and_counts_are_refused(counter):
    for wrong in (tuple(counter), counter._replace(state=counter.models), counter._replace(data=b"")):
        with pytest.raises(TypeError, match="_code_fields takes"):
            _code_fields(wrong, FIELDS)
    with pytest.raises(TypeError, match="missing"):
        _code_fields(counter)


def stand_in(kind, number):
    if isinstance(kind, TupleOf):
        members = [stand_in(member, number) for member in kind.members]
        return tuple(members) if kind.maker is tuple else kind.maker(*members)
    if isinstance(kind, ArrayOf):
        return np.zeros((1,) * kind.rank, kind.dtype)
    return np.zeros(1, kind)[0] if kind.fields else number


@pytest.mark.parametrize("number", [0.5, 2**70, "1", None])
def test_a_wrong_number_is_refused(number):
    (kernel,) = (each for each in all_kernels() if each.name.endswith("costs.add_band"))
    with pytest.raises(TypeError, match="wrong number"):
        kernel.caller(*(stand_in(kind, number) for kind in kernel.signature.parameters))


def test_an_annotation_must_give_a_machine_type():
    def vague(values: np.ndarray) -> None: ...

    with pytest.raises(TypeError, match="vague needs a machine type"):
        signature_of(vague)


LAYOUTS = {
    "fortran": np.asfortranarray,
    "reversed": lambda array: array[::-1, ::-1].copy()[::-1, ::-1],
    "read-only": read_only,
    "unaligned": unaligned,
}
SAVES = {
    **{name: (landscape(18, 22), {"method": name, "quality": 75}) for name in ("gw", "bsp", "gpp", "bandelet", "dpcm")},
    "grey": (landscape(18, 22)[..., 0] // 64 * 64, {"max_bytes": 70, "effort": 5}),
    "exact": (landscape(18, 22), {"lossless": True}),
    "labels": (landscape(18, 22)[..., 0].astype(np.int64) // 64, {"labels": True}),
    "bits": (landscape(18, 22)[..., 0] > 99, {}),
    "holes": (landscape(18, 22)[..., 0].astype(np.float32) // 32, {"nodata": 2, "psnr": 30}),
    "bounded": (landscape(18, 22).astype(np.uint16), {"max_error": 2}),
    "palette": (landscape(18, 22)[..., 0] // 32, {"palette": landscape()[-1, :8], "max_bytes": 70}),
    "alpha": (np.dstack([landscape(18, 22), landscape(18, 22)[..., 0]]), {"quality": 75}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("save", SAVES)
def test_a_picture_in_any_layout_reaches_the_kernels_in_theirs(save, layout):
    pixels, options = SAVES[save]
    options = {"effort": 1} | options
    laid_out = {name: LAYOUTS[layout](each) if name == "palette" else each for name, each in options.items()}
    expected = gwformat.encode(np.ascontiguousarray(pixels), **options)
    assert gwformat.encode(LAYOUTS[layout](pixels), **laid_out) == expected
