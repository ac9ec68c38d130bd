from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence

import gwformat
from gwformat.cli.formats.metadata import for_part
from napari_gw._notes.placement import placement_in
from tests.cli.formats import foreign
from tests.pictures import noise


def there_and_back(command, says=None):
    said = command("encode a.tif --lossless --effort 0") + command("decode a.gw -o b.tif")
    assert [says in line for line in said] == [True] * bool(says), said
    return tifffile.TiffFile("a.tif"), tifffile.TiffFile("b.tif")


def assert_same_pages(one, other):
    for first, second in zip(one.pages, other.pages, strict=True):
        np.testing.assert_array_equal(second.asarray(), first.asarray(), strict=True)
        for name in ("photometric", "extrasamples", "colormap", "resolution", "resolutionunit", "nodata"):
            np.testing.assert_array_equal(getattr(second.aspage(), name), getattr(first.aspage(), name))


WIDE = noise(9, 11, 8).view("u2")
COLORMAP = noise(3, 256).astype("u2")
PREMULTIPLIED = np.minimum(noise(9, 11, 4), noise(9, 11, 4)[..., 3:])


@pytest.mark.parametrize(
    ("array", "options", "mode", "says"),
    [
        (WIDE, {"photometric": "separated"}, "CMYK", None),
        (WIDE, {"photometric": "rgb", "extrasamples": [0]}, "channels", None),
        (noise(9, 11, 2), {"photometric": "minisblack", "extrasamples": [0]}, "channels", None),
        (noise(4, 9, 11), {"photometric": "minisblack", "planarconfig": "separate"}, "channels", None),
        (noise(3, 9, 11), {"photometric": "rgb", "planarconfig": "separate"}, "RGB", None),
        (np.float32(WIDE), {"photometric": "rgb", "extrasamples": [2]}, "channels", None),
        (noise(9, 11, 5), {"photometric": "separated", "extrasamples": [2]}, "channels", "as they are"),
        (PREMULTIPLIED, {"photometric": "rgb", "extrasamples": [1]}, "RGBA", None),
        (noise(9, 11, 4), {"photometric": "rgb", "extrasamples": [1]}, "channels", "as they are"),
        (WIDE[..., 0], {"photometric": "miniswhite"}, "L", None),
        (noise(9, 11) > 99, {"photometric": "miniswhite"}, "L", None),
        (noise(9, 11, 3), {"photometric": "cielab"}, "LAB", None),
        (noise(9, 11, 3), {"photometric": "ycbcr", "subsampling": (1, 1)}, "YCbCr", None),
        (noise(9, 11), {"colormap": COLORMAP * 257}, "P", None),
        (noise(9, 11), {"colormap": COLORMAP * 256}, "P", None),
        (noise(9, 11), {"colormap": COLORMAP * 201}, "P", None),
        (WIDE[..., 0], {"colormap": np.tile(COLORMAP * 257, 256)}, "L", "as they are"),
        (noise(9, 11), {"resolution": (40, 20.5), "resolutionunit": "centimeter"}, "L", None),
        (np.float32(noise(9, 11)), {"extratags": [(42113, "s", 0, "-9999", True)]}, "L", None),
    ],
)
def test_what_the_samples_mean_is_kept(command, array, options, mode, says):
    tifffile.imwrite("a.tif", array, **options)
    assert_same_pages(*there_and_back(command, says))
    assert gwformat.info("a.gw").mode == mode


@pytest.mark.parametrize(
    "options", [{"photometric": "miniswhite"}, {"colormap": COLORMAP * 257}, {"photometric": "cielab"}], ids=len
)
def test_it_looks_as_it_does_in_pillow(command, options):
    tifffile.imwrite("a.tif", noise(9, 11, 3) if "cielab" in str(options) else noise(9, 11), **options)
    command("encode a.tif --lossless")
    np.testing.assert_array_equal(Image.open("a.gw").convert("RGB"), Image.open("a.tif").convert("RGB"))


@pytest.mark.parametrize(
    ("mode", "compression"), [("1", "group4"), ("RGB", "jpeg"), ("YCbCr", "jpeg"), ("P", "packbits")]
)
def test_libtiffs_compressions(command, mode, compression):
    Image.fromarray(noise(16, 16, 3)).convert(mode).save("a.tif", compression=compression)
    there_and_back(command)
    np.testing.assert_array_equal(Image.open("b.tif").convert("RGB"), Image.open("a.tif").convert("RGB"))


def test_pages_that_differ_keep_their_own_tags(command):
    with tifffile.TiffWriter("a.tif") as file:
        for number, array in enumerate([noise(9, 11) / 7, WIDE[..., :3], noise(4, 5), noise(4, 5) > 9]):
            file.write(array, description=f"page {number} é".encode(), resolution=(number + 2, 3), metadata=None)
    one, other = there_and_back(command)
    assert_same_pages(one, other)
    assert [page.description for page in other.pages] == [f"page {number} é" for number in range(4)]


def test_exif_gps_and_geotiff_tags_come_back_in_the_same_types(command):
    (exif := Image.Exif()).load(foreign.exif())
    exif[33550], exif[34735], exif[274] = (30.0, 30.0, 0.0), (1, 1, 0, 0), 6
    Image.fromarray(noise(9, 11)).save("a.tif", exif=exif.tobytes())
    one, other = (file.pages.first.tags for file in there_and_back(command))
    for code in (271, 274, 33550, 34735, 34665, 34853):
        assert (other[code].value, other[code].dtype) == (one[code].value, one[code].dtype)
    np.testing.assert_array_equal(gwformat.decode("a.gw"), noise(9, 11))
    assert "georeferencing" in command("decode a.gw -o c.tif --region 1,1,5,5")[0]
    assert 33550 not in tifffile.TiffFile("c.tif").pages.first.tags


OME_SIZES = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2000, "PhysicalSizeZUnit": "nm"}


@pytest.mark.parametrize(
    ("shape", "axes"), [((9, 11), "YX"), ((3, 9, 11), "ZYX"), ((2, 3, 2, 9, 11), "TZCYX"), ((3, 9, 11, 3), "ZYXS")]
)
@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_the_voxel_size_is_where_napari_reads_it(command, kind, shape, axes):
    items = {"spacing": 2000, "unit": "micron", "zunit": "nm", "Info": "notes"} if kind == "imagej" else OME_SIZES
    tifffile.imwrite("a.tif", noise(*shape), resolution=(4, 2), metadata=items | {"axes": axes}, **{kind: True})
    one, other = there_and_back(command)
    np.testing.assert_array_equal(other.asarray(), noise(*shape), strict=True)
    assert (other.series[0].axes, other.imagej_metadata, other.ome_metadata) == (
        axes,
        one.imagej_metadata,
        one.ome_metadata,
    )
    assert other.pages.first.resolution == (4, 2)
    sizes = {"Z": (2000, "nanometer"), "Y": (0.5, "micrometer"), "X": (0.25, "micrometer")}
    placement = placement_in(
        gwformat.info("a.gw").metadata["napari"], range(ndim := len(axes := axes.rstrip("S"))), ndim, []
    )
    assert list(zip(placement["scale"], map(str, placement["units"]), strict=True)) == [
        sizes.get(axis, (1, "pixel")) for axis in axes
    ]


def test_a_slice_keeps_of_naparis_note_what_suits_two_axes():
    note = {"translate": [1.0, 2.0, 3.0], "axis_labels": list("zyx"), "rotate": np.eye(3)[::-1], "gamma": 2.0}
    found = for_part({"napari": note}, True, (0, 0), (1, 1))["napari"]
    assert found == {"translate": [2, 3], "axis_labels": ["y", "x"], "gamma": 2, "scale": [1, 1]}


@pytest.mark.parametrize("dtype", ["u2", "f8"])
def test_naparis_scale_goes_out_and_follows_the_size(command, dtype):
    note = {"scale": [2.0, 0.5, 0.25], "units": ["micrometer"] * 3}
    gwformat.save("a.gw", noise(3, 8, 10).astype(dtype), volume=True, metadata={"napari": note}, lossless=True)
    for options, scale in (("", [2, 0.5, 0.25]), ("--size 5", [2, 1, 0.5]), ("--frame 1", [0.5, 0.25])):
        assert command(f"decode a.gw -f -o b.tif {options}") == []
        file = tifffile.TiffFile("b.tif")
        if file.is_ome:
            pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            assert [pixels[f"PhysicalSize{axis}"] for axis in "ZYX"[-len(scale) :]] == scale
        else:
            found = [file.imagej_metadata.get("spacing"), *(1 / each for each in file.pages.first.resolution[::-1])]
            assert (found[-len(scale) :], file.imagej_metadata["unit"]) == (scale, "um")
    assert "scale" in command("decode a.gw --eight-bit")[0]


def test_several_ome_images_stay_several(command):
    with tifffile.TiffWriter("a.tif", ome=True) as file:
        file.write(noise(2, 9, 11), metadata={"axes": "ZYX"} | OME_SIZES)
        file.write(noise(5, 6), metadata={"axes": "YX"})
    _, other = there_and_back(command, "one run of pages")
    assert [series.shape for series in other.series] == [(2, 9, 11), (5, 6)]


def test_a_pyramid_keeps_its_base_and_says_so(command):
    with tifffile.TiffWriter("a.tif") as file:
        file.write(noise(16, 16), subifds=1)
        file.write(noise(8, 8), subfiletype=1)
    np.testing.assert_array_equal(there_and_back(command, "lower resolution")[1].asarray(), noise(16, 16))


def test_a_large_array_is_read_from_a_disk(command, monkeypatch):
    monkeypatch.setattr("gwformat.cli.formats.tiff_reading._LEAST_MAPPED_BYTES", 100)
    tifffile.imwrite("a.tif", noise(2, 3, 9, 11), photometric="minisblack", compression="lzw")
    assert_same_pages(*there_and_back(command))


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"compression": "zlib", "metadata": None}], ids=str)
@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
def test_a_stack_that_is_cut_short_is_refused(command, options, share):
    tifffile.imwrite("a.tif", noise(6, 9, 11), **options)
    Path("a.tif").write_bytes((data := Path("a.tif").read_bytes())[: int(share * len(data))])
    assert command("encode a.tif --lossless", fails=True)[-1].startswith("Error: a.tif: ")


def test_a_colour_key_and_a_palette_with_alpha_become_alpha(command):
    frames = [Image.fromarray(noise(9, 11, 3)).quantize(5), Image.fromarray(noise(4, 5) // 99)]
    frames[0].save("a.gw", append_images=frames[1:], transparency=1, lossless=True)
    assert command("decode a.gw -o b.tif") == []
    for found, wanted in zip(*(ImageSequence.Iterator(Image.open(name)) for name in ("b.tif", "a.gw")), strict=True):
        np.testing.assert_array_equal(found.convert("RGBA"), wanted.convert("RGBA"))


def test_rational_tags_and_those_of_the_samples_range_come_back(command):
    extras = [(318, 5, 2, (3127, 10000, 329, 1000)), (37380, 10, 1, (-1, 3)), (281, 3, 1, 4095), (332, 3, 1, 2)]
    tifffile.imwrite("a.tif", WIDE >> 4, photometric="separated", extratags=extras)
    _, other = there_and_back(command, "as they are")
    assert [other.pages.first.tags.valueof(code) for code, *_ in extras] == [value for *_, value in extras]


@pytest.mark.parametrize("photometric", ["ycbcr", "rgb"])
def test_jpeg_in_separate_planes_has_its_colours(command, photometric):
    planes = np.broadcast_to(np.uint8([95, 186, 99])[:, None, None], (3, 16, 16))
    options = {"compression": "jpeg", "subsampling": (1, 1), "planarconfig": "separate"}
    tifffile.imwrite("a.tif", planes, photometric=photometric, **options)
    command("encode a.tif --lossless")
    found, wanted = (np.asarray(Image.open(name).convert("RGB"), int) for name in ("a.gw", "a.tif"))
    np.testing.assert_allclose(found, wanted, atol=2)


@pytest.mark.parametrize("text", ['{"roi": {"shape": [1, 2]}}', '{"shape": "round"}', "shape=round, size=3"])
def test_a_description_that_mentions_a_shape_is_only_text(command, text):
    Image.fromarray(noise(9, 11)).save("a.tif", description=text)
    assert there_and_back(command)[1].pages.first.description == text


def test_pages_of_two_depths_are_both_visible_in_png(command):
    gwformat.save("a.gw", [noise(9, 11), WIDE[..., 0]], frames=True, lossless=True)
    assert "uint8" in command("decode a.gw")[0]
    np.testing.assert_array_equal(foreign.frames_in("a.png")[0][..., 0], noise(9, 11) * np.uint16(257))
