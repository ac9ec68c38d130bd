"""Only asking for loss gives loss, and a file says what it promises."""

from dataclasses import replace

import numpy as np
import pytest

import gwformat
from gwformat.container.nests import Nest, pack_index
from gwformat.container.nodes import Layer, pack, pack_node, unpack
from gwformat.container.promises import Promise
from gwformat.container.windows import Window
from tests.conformance.frozen import read
from tests.pictures import blots, cloth, marble, noise


@pytest.mark.parametrize("options", [{"lossless": False}, {"tune": "looks"}, {"tune": "psnr"}, {"residual": False}])
def test_asking_for_loss_without_a_target_means_quality_75(options):
    data = gwformat.encode(marble(), **options)
    assert data == gwformat.encode(marble(), quality=75, **options)
    assert (gwformat.info(data).exact, gwformat.info(data).target) == (False, ("quality", 75))


def test_a_method_alone_gives_its_geometry_made_exact(method):
    data = gwformat.encode(marble(), method=method)
    assert (gwformat.info(data).methods, gwformat.info(data).exact) == ((method,), True)
    assert np.array_equal(gwformat.decode(data), marble())


@pytest.mark.parametrize("options", [{}, {"tile_size": 32}, {"frames": True}])
@pytest.mark.parametrize(
    "target", [("quality", 33.5), ("bpp", 2), ("max_bytes", 1234000), ("psnr", 30), ("max_error", 2.25)], ids=str
)
def test_a_file_records_its_target_and_whether_it_is_exact(target, options):
    for pixels in (cloth(), np.zeros_like(cloth())):
        array = np.stack([pixels, pixels[::-1]]) if "frames" in options else pixels
        info = gwformat.info(data := gwformat.encode(array, effort=0, **options | dict([target])))
        assert (info.target, info.exact) == (target, np.array_equal(gwformat.decode(data), array))


def test_a_target_of_many_digits_is_recorded_in_full():
    assert gwformat.info(gwformat.encode(marble(), max_error=7 / 3)).target == ("max_error", 7 / 3)


def test_a_turned_file_keeps_its_promise():
    info = gwformat.info(gwformat.transform(gwformat.encode(marble(), max_error=2), rotate=90, metadata={"a": 1}))
    assert (info.exact, info.target) == (False, ("max_error", 2))


@pytest.mark.parametrize(("name", "exact"), [("bsp_colour", False), ("bsp_lossless", None), ("labels_mask", None)])
def test_an_old_file_says_only_what_its_layers_show(name, exact):
    assert (gwformat.info(read(name)).exact, gwformat.info(read(name)).target) == (exact, None)


@pytest.mark.parametrize("options", [{}, {"quality": 20}, {"max_error": 40}, {"max_bytes": 2000}])
def test_every_flipped_bit_of_a_small_file_is_noticed(options):
    data = gwformat.encode(blots(20, 24) * np.uint8(200), **options)
    assert len(data) - len(pack(replace(unpack(data), promise=None))) <= 8
    for bit in range(8 * len(data)):
        (damaged := bytearray(data))[bit // 8] ^= 1 << bit % 8
        with pytest.raises(gwformat.GWError):
            gwformat.verify(bytes(damaged))


def test_only_a_lossy_file_with_a_tiny_budget_goes_without_a_promise():
    assert unpack(gwformat.encode(noise(64, 64), max_bytes=1024)).promise is None
    assert unpack(gwformat.encode(noise(64, 64), max_bytes=1025)).promise == (False, ("max_bytes", 1025), None)
    assert unpack(gwformat.encode(blots(20, 24), max_bytes=1024)).promise == (True, ("max_bytes", 1024), None)


def test_a_file_of_any_size_near_one_kilobyte_reads_back():
    for length in range(1000, 1024):
        assert np.array_equal(gwformat.decode(gwformat.encode(noise(1, length))), noise(1, length))


def test_a_node_inside_a_nest_has_no_promise():
    top = unpack(gwformat.encode([marble()], frames=True))
    part = pack_node(replace(Nest(top).part(0).contents(), promise=Promise(True)))
    forged = replace(top, layers=(Layer("frames", pack_index([1], [len(part)])),), parts=Window.on(part))
    with pytest.raises(gwformat.GWError, match="no plain picture"):
        gwformat.decode(pack(forged))


def test_a_budget_of_just_the_exact_size_gives_the_exact_file():
    pixels = noise(190, 191)
    exact = gwformat.encode(pixels, preview=False)
    assert gwformat.encode(pixels, max_bytes=len(exact)) == exact
