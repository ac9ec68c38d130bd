import contextlib
import math

import numpy as np
import pytest

import gwformat
from gwformat import GWError, Limits
from gwformat.container.nests import pack_index
from gwformat.container.nodes import Layer, file_start, pack_node
from gwformat.encoder import readability
from tests.costly_stacks import costly_stacks
from tests.files import contents_of, file_with
from tests.pictures import landscape, marble


@pytest.fixture(scope="module")
def data():
    return gwformat.encode([landscape()] * 3, frames=True, method="gw", metadata={"note": "x" * 500}, quality=75)


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("pixels", Limits(pixels=3 * 40 * 56 - 1)),
        ("frames", Limits(frames=2)),
        ("nodes", Limits(nodes=5)),
        ("depth", Limits(depth=2)),
        ("work", Limits(work=1e-4, work_per_kb=0)),
    ],
)
def test_a_cap_names_itself_and_how_to_raise_it(data, name, limits):
    with pytest.raises(GWError, match=rf"limit on {name}.*Limits\({name}="):
        gwformat.decode(data, limits=limits)


def test_a_large_tree_may_have_only_so_many_nodes_for_its_bytes(data, monkeypatch):
    assert gwformat.decode(data, limits=Limits(nodes_per_kb=10)).any()
    monkeypatch.setattr(gwformat.limits, "_NODES_AT_ANY_SIZE", 3)
    assert gwformat.decode(data).any()
    with pytest.raises(GWError, match="limit on nodes_per_kb"):
        gwformat.decode(data, limits=Limits(nodes_per_kb=10))


def test_the_cap_on_metadata(data):
    with pytest.raises(GWError, match="limit on metadata"):
        gwformat.info(data, limits=Limits(metadata=400))


def test_caps_that_are_just_high_enough_change_nothing(data):
    limits = Limits(pixels=3 * 40 * 56, frames=3, depth=gwformat.partition(data).depth.max(), work=math.inf)
    np.testing.assert_array_equal(gwformat.decode(data, limits=limits), gwformat.decode(data))


@pytest.mark.parametrize("target", [{"quality": 90}, {"lossless": True}, {"quality": 90, "nodata": 125}], ids=str)
def test_running_out_of_work_at_any_point_names_the_limit(method, target):
    data, outcomes = gwformat.encode(marble(), method=method, **target), set()
    for work in np.geomspace(1e-6, 1, 60):
        try:
            outcomes.add(gwformat.decode(data, limits=Limits(work=work, work_per_kb=0)).tobytes())
        except GWError as error:
            outcomes.add(str(error)[:39])
    assert outcomes == {gwformat.decode(data).tobytes(), "this .gw file is over the limit on work"}


@pytest.mark.parametrize("name", ["bandelet", "dpcm"])
def test_the_squares_of_a_partition_count_as_work(name):
    data = gwformat.encode(landscape(128, 128), method=name, quality=50)
    squares = len(gwformat.partition(data).squares)
    spent = next(work for work in np.geomspace(1e-4, 1, 400) if _opens(data, work))
    with pytest.raises(GWError, match="limit on work"):
        gwformat.partition(data, limits=Limits(work=spent + 2e-4 * squares, work_per_kb=0))


def _opens(data, work):
    with contextlib.suppress(GWError):
        return gwformat.bit_map(data, limits=Limits(work=work, work_per_kb=0)) is not None


def test_a_tiny_file_cannot_claim_gigabytes():
    frame = pack_node(contents_of((2048, 4096, 3), ("range", bytes(8)), ("gw", b""), dtype="f4"))
    index = Layer("frames", pack_index([35], [len(frame)] * 35))
    node = pack_node(contents_of((2048, 4096, 3), index, dtype="f4")) + 35 * frame
    assert len(node) < 1000
    with pytest.raises(GWError, match="limit on work"):
        gwformat.decode(file_start(len(node)) + node)
    assert gwformat.decode(file_with((2048, 4096), ("gw", b""))).shape == (2048, 4096)


@pytest.mark.parametrize("name", ["still tiles", "wide seams", "repeated tiles"])
def test_slices_that_take_no_bytes_count_as_work(name):
    data = costly_stacks()[name]()
    assert len(data) < 1000
    with pytest.raises(GWError, match="limit on work"):
        gwformat.decode(data)
    assert gwformat.decode(data, frame=-1).shape == gwformat.info(data).shape[1:]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["still dot", "fewer still tiles", "dots in a row", "many channels", "long rows"])
def test_they_count_as_more_at_another_size(name):
    data = costly_stacks()[name]()
    assert len(data) < 1000
    assert gwformat.decode(data).shape == gwformat.info(data).shape
    with pytest.raises(GWError, match="limit on work"):
        gwformat.decode(data, size=(8, 8))


@pytest.mark.parametrize(
    "options", [{"lossless": True}, {"lossless": True, "tile_size": 32}, {"quality": 75, "tile_size": 32}], ids=str
)
def test_a_still_stack_of_our_own_is_within_the_limit(options):
    data = gwformat.encode(np.zeros((300, 64, 96), np.uint8), volume=True, **options)
    assert gwformat.decode(data).shape == (300, 64, 96)
    assert gwformat.decode(data, size=(8, 8)).shape == (300, 8, 8)


def test_the_encoder_says_when_the_default_limits_would_refuse_its_file(monkeypatch):
    for limits in (Limits(pixels=10), Limits(work=1e-6, work_per_kb=0)):
        monkeypatch.setattr(readability, "DEFAULT_LIMITS", limits)
        with pytest.warns(UserWarning, match="a reader will refuse"):
            gwformat.encode(marble())


@pytest.mark.parametrize("limits", [lambda: Limits(pixels=-1), lambda: Limits(work="much"), lambda: {"pixels": 5}])
def test_wrong_limits_are_refused(data, limits):
    with pytest.raises((TypeError, ValueError), match="limit"):
        gwformat.decode(data, limits=limits())
