import io
from dataclasses import replace

import numpy as np
import pytest
import skimage.data as photographs
from PIL import Image

import gwformat
from gwformat.container.nodes import pack, unpack
from gwformat.container.previews import pack_preview
from tests.pictures import blots, cells, landscape, marble, psnr

PHOTO = photographs.astronaut()[:301, 60:443]
EXACT = gwformat.encode(PHOTO)


def test_a_plain_save_starts_with_its_picture_in_geometry():
    info = gwformat.info(EXACT)
    small = gwformat.preview(EXACT[: info.preview_bytes])
    assert (info.geometry, info.exact, small) == ("preview", True, gwformat.preview(EXACT))
    assert 0.004 < info.parts["preview"] / len(EXACT) < 0.012
    assert info.preview_bytes < info.parts["preview"] + 24
    assert list(gwformat.info(small).parts) == ["header", "gw"]
    alone = gwformat.encode(PHOTO, method="gw", residual=False, max_bytes=len(small))
    assert psnr(gwformat.decode(EXACT, depth=99), PHOTO) > psnr(gwformat.decode(alone), PHOTO) - 2
    np.testing.assert_array_equal(gwformat.decode(EXACT), PHOTO)
    with pytest.raises(gwformat.GWError, match="truncated"):
        gwformat.preview(EXACT[: info.preview_bytes - 1])


@pytest.mark.parametrize(
    ("pixels", "options", "expected"),
    [
        (PHOTO, {"quality": 75}, True),
        (PHOTO[..., 1], {"tile_size": 128}, True),
        (np.dstack([PHOTO, PHOTO[::-1, :, 0]]), {}, True),
        (PHOTO, {"preview": False}, False),
        (PHOTO, {"effort": 0}, False),
        (PHOTO, {"max_error": 2}, False),
        (PHOTO, {"max_bytes": 9000, "effort": 1}, False),
        (PHOTO, {"quality": 75, "method": "gw", "effort": 1}, False),
        (PHOTO, {"nodata": 0}, False),
        (PHOTO[:60, :60], {}, False),
        (PHOTO * np.uint16(9), {}, False),
        (np.stack([PHOTO] * 2), {}, False),
        (cells(1, 900, 900, 900)[0].astype(np.uint8), {}, False),
    ],
    ids=lambda value: str(value if isinstance(value, dict | bool) else value.shape),
)
def test_only_a_lone_picture_has_one_by_default(pixels, options, expected):
    assert (gwformat.info(gwformat.encode(pixels, **options)).preview_bytes is not None) == expected


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (marble(), {}),
        (marble() * np.float32(0.1), {"nodata": 0}),
        (marble() * np.uint16(9), {"max_error": 3}),
        (blots(40, 50), {}),
        (marble() // 64, {"palette": np.eye(4, 3, dtype=np.uint8)}),
        (np.stack([landscape()] * 3), {}),
        (np.dstack([landscape(), landscape()[..., :2]]), {}),
        (PHOTO, {"max_bytes": 1500, "effort": 0}),
    ],
    ids=["tiny", "float", "bounded", "mask", "palette", "stack", "five channels", "budget"],
)
def test_any_file_can_be_given_one(pixels, options):
    data = gwformat.encode(pixels, preview=200, **options)
    assert len(gwformat.preview(data)) <= gwformat.info(data).parts["preview"] <= 200
    assert len(data) <= options.get("max_bytes", np.inf)
    assert gwformat.decode(gwformat.preview(data)).dtype == pixels.dtype
    assert len(gwformat.partition(data).regions) > 1
    gwformat.verify(data)


def test_a_preview_that_cannot_fit_is_refused():
    with pytest.raises(gwformat.GWError, match="a preview of this picture needs more than 5 bytes"):
        gwformat.encode(marble(), preview=5)


def test_its_partition_has_the_size_of_the_picture():
    found = gwformat.partition(EXACT)
    assert [region.area for region in found.regions] == np.bincount(found.labels.ravel())[1:].tolist()
    assert (found.labels.shape, len(found.cuts) + 1) == (PHOTO.shape[:2], len(found.regions))
    assert psnr(np.array([region.value for region in found.regions])[found.labels - 1], PHOTO) > 18
    assert np.concatenate([path for cut in found.cuts for path in cut.paths]).max(axis=0) == pytest.approx(
        (300.5, 382.5)
    )
    assert len(gwformat.partition(EXACT, depth=2).regions) == 4
    np.testing.assert_array_equal(gwformat.partition(EXACT, region=(9, 20, 70, 50)).labels, found.labels[20:50, 9:70])


def test_it_turns_with_its_picture():
    turned = gwformat.transform(EXACT, rotate=90, metadata={"page": 1})
    np.testing.assert_array_equal(gwformat.partition(turned).labels, np.rot90(gwformat.partition(EXACT).labels))
    np.testing.assert_array_equal(gwformat.decode(turned, terms=9), np.rot90(gwformat.decode(EXACT, terms=9)))
    small = gwformat.decode(gwformat.preview(EXACT))
    np.testing.assert_array_equal(gwformat.decode(gwformat.preview(turned)), np.rot90(small))


def test_it_keeps_the_exif_orientation_and_no_more():
    (exif := Image.Exif()).update({0x0112: 6, 0x010F: "A camera"})
    small = gwformat.preview(gwformat.transform(EXACT, metadata={"exif": exif.tobytes()}))
    assert dict(Image.open(io.BytesIO(small)).getexif()) == {0x0112: 6}
    assert not gwformat.info(gwformat.preview(gwformat.transform(EXACT, metadata={"exif": b"junk"}))).metadata


def test_svg_draws_it_at_full_size():
    with pytest.warns(UserWarning, match="only this file's preview"):
        assert 'width="383" height="301"' in gwformat.to_svg(EXACT)


@pytest.mark.parametrize(
    "payload",
    [
        pack_preview(gwformat.preview(EXACT), 0),
        pack_preview(gwformat.preview(EXACT), 7),
        unpack(EXACT).preview[:-1],
        pack_preview(gwformat.encode(PHOTO[::8, ::8]), 8),
    ],
    ids=["no reduction", "wrong size", "cut short", "no tree"],
)
def test_a_bad_preview_is_refused_but_spoils_no_pixel(payload):
    data = pack(replace(unpack(EXACT), preview=payload))
    for function in (gwformat.preview, gwformat.partition, gwformat.verify):
        with pytest.raises(gwformat.GWError, match="damaged"):
            function(data)
    np.testing.assert_array_equal(gwformat.decode(data), PHOTO)


def test_a_budget_that_is_shared_with_a_preview_still_records_its_target():
    data = gwformat.encode(landscape(96, 128), max_bytes=1200, preview=True, effort=1)
    assert gwformat.info(data).target == ("max_bytes", 1200)


def test_an_error_from_the_caller_is_not_taken_for_a_preview_that_does_not_fit():
    def progress(done):
        raise gwformat.GWError("stop")

    with pytest.raises(gwformat.GWError, match="stop"):
        gwformat.encode(landscape(96, 128), max_bytes=1200, preview=True, progress=progress)


def test_terms_of_a_whole_stack_say_which_frame_has_them():
    data = gwformat.encode(np.stack([landscape()] * 2), frames=True, preview=True)
    with pytest.raises(gwformat.GWError, match="pass frame=0"):
        gwformat.decode(data, terms=5)


def test_it_keeps_an_orientation_that_is_only_in_xmp():
    data = gwformat.encode(landscape(), preview=True, metadata={"xmp": b'<x tiff:Orientation="6"/>'})
    assert Image.open(io.BytesIO(gwformat.preview(data))).getexif()[274] == 6
