import io
from xml.etree import ElementTree

import numpy as np
import pytest
import resvg_py
from PIL import Image

import gwformat
from tests.pictures import blots, depth_map, landscape, marble, psnr

PICTURE = landscape(120, 168)


@pytest.fixture(params=["gw", "bsp", "gpp"])
def encode(request):
    return lambda pixels, **options: gwformat.encode(pixels, method=request.param, residual=False, **options)


def drawn(data, **options):
    return np.asarray(
        Image.open(io.BytesIO(resvg_py.svg_to_bytes(svg_string=gwformat.to_svg(data), **options))).convert("RGBA")
    )


@pytest.mark.parametrize(
    ("pixels", "options"),
    [(PICTURE, {"quality": 50}), (marble(90, 110), {"quality": 40}), (PICTURE, {"tile_size": 64})],
    ids=["drawing", "soft", "tiles"],
)
def test_another_program_draws_what_we_decode(encode, pixels, options):
    data = gwformat.transform(encode(pixels, **options), rotate=90, flip="vertical")
    assert psnr(drawn(data)[..., :3], np.atleast_3d(gwformat.decode(data))) > 28


def test_it_is_all_paths_with_no_gaps_at_any_zoom(encode):
    data = encode(PICTURE, quality=50)
    tags = {each.tag.split("}")[1] for each in ElementTree.fromstring(gwformat.to_svg(data)).iter()}
    assert {"path", "linearGradient"} <= tags
    assert "image" not in tags
    assert drawn(data, width=777)[:-1, :-1, 3].min() > 250


@pytest.mark.parametrize("alpha", [blots(120, 168) * np.uint8(255), marble(120, 168)], ids=["on/off", "smooth"])
def test_alpha_becomes_a_mask(encode, alpha):
    data = encode(np.dstack([PICTURE, alpha]), quality=40)
    assert psnr(drawn(data)[..., 3], gwformat.decode(data)[..., 3]) > 28


@pytest.mark.filterwarnings("ignore:SVG shows")
def test_holes_are_drawn_exactly(encode):
    holes = blots(48, 64)
    assert (drawn(encode(np.where(holes, 0, depth_map()), nodata=0))[holes] == (0, 0, 0, 255)).all()


def test_a_residual_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="without its residual"):
        assert gwformat.to_svg(gwformat.encode(marble(), quality=95, method="gw")).startswith("<svg")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "bandelet"}, "bandelet"),
        ({"method": "dpcm"}, "dpcm"),
        ({"lossless": True}, "no geometry"),
        ({"mode": "LAB", "quality": 75}, "LAB"),
    ],
)
def test_what_has_no_regions_is_refused_by_name(options, cause):
    with pytest.raises(gwformat.GWError, match=cause):
        gwformat.to_svg(gwformat.encode(np.dstack([marble()] * 3), **options))
