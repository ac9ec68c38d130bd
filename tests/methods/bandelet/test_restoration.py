from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import gwformat
from gwformat.container.nodes import pack, unpack
from gwformat.methods.bandelet.flow import FLOW_ACROSS, FLOW_DOWN, facing, still_flow
from gwformat.methods.bandelet.restoration import CONTRAST_CLASSES, FEATURES, PAIRS, WEIGHT_UNIT, with_filter
from tests.pictures import cloth, psnr


@pytest.mark.parametrize("course", [FLOW_DOWN, FLOW_ACROSS])
def test_it_adds_differences_along_the_flow_and_only_where_there_is_one(rng, course):
    drawn, flow = rng.normal(0, 9, (3, 27, 35)).astype(np.float32), still_flow(27, 35)
    part = facing(flow, course)[:2]
    part[["course", "levels"]], part["knots"] = (course, 1), 8  # one pixel aside for each along
    weights = np.zeros((CONTRAST_CLASSES, FEATURES), np.int64)
    weights[:, 2 * PAIRS.tolist().index([2, 1])] = WEIGHT_UNIT // 4
    plane, expected = facing(drawn[0], course), drawn.copy()
    differences = (ndimage.shift(plane, (way * 2, way * 3), order=0, mode="nearest") - plane for way in (1, -1))
    facing(expected[0], course)[:16] += sum(np.clip(each, -8, 8) for each in differences)[:16] / 4
    np.testing.assert_allclose(with_filter(drawn, flow, 96, weights), expected, atol=1e-4)


@pytest.mark.slow
def test_it_earns_its_bytes_on_cloth():
    pixels = cloth(192)
    data = gwformat.encode(pixels, method="bandelet", bpp=0.5)
    contents = unpack(data)
    bare = pack(replace(contents, layers=contents.layers[:-1]))
    assert contents.kind == "restoration"
    assert psnr(gwformat.decode(data), pixels) > psnr(gwformat.decode(bare), pixels) + 0.2
    assert psnr(gwformat.decode(data, affine=[[1, 0, 0], [0, 1, 0]]), gwformat.decode(data)) > 50
    assert gwformat.bit_map(data).sum() == pytest.approx(8 * sum(len(payload) for _, payload in contents.layers))
    assert "restoration" not in gwformat.info(gwformat.encode(pixels, method="bandelet", bpp=0.5, flow=False)).parts
