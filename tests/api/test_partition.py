import dataclasses

import numpy as np
import pytest

import gwformat
from gwformat import GWError
from gwformat.methods import METHODS
from tests import pictures
from tests.pictures import psnr

PICTURE = pictures.landscape(43, 61)  # no edge falls between pixels, so no mask pays


@pytest.fixture(scope="module")
def data(method):
    return gwformat.encode(PICTURE, method=method, residual=False)


def needs(method, approximation):
    if approximation not in METHODS[method].approximations:
        pytest.skip(f"{method} has no {approximation}")


def points_of(cuts):
    return np.concatenate([path for cut in cuts for path in cut.paths])


def length_of(cuts):
    return sum(np.hypot(*np.diff(path, axis=0).T).sum() for cut in cuts for path in cut.paths)


def test_regions_describe_the_label_image(data):
    found = gwformat.partition(data)
    assert found.labels.shape == found.depth.shape == gwformat.info(data).shape[:2]
    assert [region.label for region in found.regions] == np.unique(found.labels).tolist()
    assert found.regions[0].label == 1
    for region in found.regions:
        inside = found.labels == region.label
        assert region.area == inside.sum()
        assert region.centre == pytest.approx(np.argwhere(inside).mean(axis=0))
        assert np.all(found.depth[inside] == region.depth)


def test_a_straight_edge_is_one_line_between_its_two_colours():
    found = gwformat.partition(gwformat.encode(pictures.edge(), method="gw", quality=50))
    (cut,) = found.cuts
    assert (cut.depth, cut.curvature) == (0, 0)
    assert 0 < cut.width < 2.5
    np.testing.assert_allclose(points_of([cut]) @ pictures.EDGE_NORMAL, pictures.EDGE_OFFSET, atol=0.2)
    assert sorted(points_of([cut])[:, 0]) == pytest.approx([-0.5, 47.5])
    np.testing.assert_allclose(sorted(r.value for r in found.regions), [pictures.DARK, pictures.LIGHT], atol=2)


def test_the_first_cut_of_a_disc_is_its_rim():
    rim = gwformat.partition(gwformat.encode(pictures.disc(), method="gw", quality=50), depth=1).cuts
    assert [1 / cut.curvature for cut in rim] == pytest.approx([pictures.DISC_RADIUS], abs=0.5)
    assert length_of(rim) == pytest.approx(2 * np.pi * pictures.DISC_RADIUS, rel=0.1)
    np.testing.assert_allclose(np.hypot(*(points_of(rim) - pictures.DISC_CENTRE).T), pictures.DISC_RADIUS, atol=0.5)


def test_an_edge_between_pixels_is_a_hard_cut_on_their_border():
    pixels = np.full((20, 30), 40, np.uint8)
    pixels[:, 11:] = 220
    found = gwformat.partition(gwformat.encode(pixels, method="gw", quality=75))
    (cut,) = found.cuts
    assert cut.width == 0
    np.testing.assert_allclose(points_of([cut])[:, 1], 10.5, atol=0.5)
    np.testing.assert_array_equal(found.labels == found.labels[0, 0], pixels == 40)


def test_a_constant_is_one_region(method):
    found = gwformat.partition(gwformat.encode(np.full((9, 12), 200, np.uint8), method=method, quality=75))
    (region,) = found.regions
    assert (found.cuts, region.depth, region.area, region.centre) == ((), 0, 108, (4, 5.5))
    assert region.value == pytest.approx((200,), abs=0.5)


def test_depth_keeps_the_first_levels(method, data):
    needs(method, "depth")
    whole = gwformat.partition(data)
    for depth in range(whole.depth.max() + 1):
        found = gwformat.partition(data, depth=depth)
        np.testing.assert_array_equal(found.depth, np.minimum(whole.depth, depth))
        assert [cut.depth for cut in found.cuts] == [cut.depth for cut in whole.cuts if cut.depth < depth]


def test_each_term_refines_the_partition(method, data):
    needs(method, "terms")
    coarser = gwformat.partition(data, terms=0)
    assert len(coarser.regions) == 1
    for terms in range(1, len(gwformat.partition(data).cuts) + 1):
        finer = gwformat.partition(data, terms=terms)
        assert len(finer.cuts) >= terms
        assert len(set(zip(finer.labels.flat, coarser.labels.flat, strict=True))) == len(finer.regions)
        coarser = finer


@pytest.mark.parametrize(("name", "counts"), [("terms", [0, 2, 8, 10**6]), ("depth", [0, 2, 4, 10**6])])
def test_approximations_rise_from_a_plane_to_the_whole_picture(method, data, name, counts):
    needs(method, name)
    drawings = [gwformat.decode(data, **{name: count}) for count in counts]
    assert np.all(np.diff([psnr(drawing, PICTURE) for drawing in drawings]) > 0)
    np.testing.assert_array_equal(drawings[-1], gwformat.decode(data))
    plane = np.ma.masked_outside(drawings[0].astype(int), 1, 254)  # it bends where it is clipped
    for axis in (0, 1):
        assert abs(np.ma.diff(plane, 2, axis)).max() <= 2


@pytest.mark.parametrize("read", [gwformat.decode, gwformat.partition])
@pytest.mark.parametrize("name", ["terms", "depth"])
def test_a_wrong_approximation_is_refused_by_name(monkeypatch, method, data, read, name):
    with pytest.raises(ValueError, match=f"{name} must be"):
        read(data, **{name: -1})
    with pytest.raises(TypeError, match=f"{name} must be"):
        read(data, **{name: 2.5})
    monkeypatch.setitem(METHODS, method, dataclasses.replace(METHODS[method], approximations=()))
    with pytest.raises(GWError, match=f"{name}=.*{method}"):
        read(data, **{name: 1})


@pytest.mark.parametrize("name", ["gw", "bsp"])
def test_the_bits_of_the_nodes_add_up_to_their_layer(name):
    found = gwformat.partition(data := gwformat.encode(PICTURE, method=name, residual=False))
    bits = sum(node.bits for node in (*found.cuts, *found.regions))
    assert bits == pytest.approx(8 * gwformat.info(data).parts[name], abs=24)  # the step, and the coder's last byte


@pytest.mark.parametrize("name", ["gw", "bsp"])
def test_a_cuts_gain_is_the_squared_error_that_it_removes(name):
    pixels = np.uint8(np.tile(np.repeat([60, 200, 90], [45, 70, 85]), (30, 1)))
    found = gwformat.partition(data := gwformat.encode(pixels, method=name, residual=False, psnr=45))
    unblended = np.array([region.value[0] for region in found.regions])[found.labels - 1]
    error = np.square(gwformat.decode(data, depth=0) - unblended).sum()
    assert sum(cut.gain for cut in found.cuts) == pytest.approx(error, rel=0.01)
    assert found.cuts[0].gain > found.cuts[1].gain > error / 10
