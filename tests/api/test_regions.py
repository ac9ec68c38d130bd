import io
import json

import numpy as np
import pytest
import shapely
import skimage.data as photographs
from matplotlib.figure import Figure
from PIL import Image
from skimage.measure import label

import gwformat
from tests.pictures import blots, disc, landscape, marble, noise

PHOTO = photographs.chelsea()[::2, ::2]


@pytest.mark.parametrize("count", [1, 2, 37, 600])
@pytest.mark.parametrize(
    "pixels",
    [PHOTO, marble() * np.float32(1e-6), noise(30, 40, 2), np.dstack([PHOTO, PHOTO[::-1]]).astype(np.int16)],
    ids=["colour", "faint floats", "two channels", "six channels"],
)
def test_segment_gives_so_many_connected_regions(pixels, count):
    found = gwformat.segment(pixels, regions=count)
    assert len(found.regions) == label(found.labels, connectivity=1).max() == found.labels.max() == count
    last = found.regions[-1]
    assert last.value == pytest.approx(np.atleast_3d(pixels)[found.labels == count].mean(axis=0), rel=1e-4)


def test_segment_follows_an_outline_and_stops_at_a_flat_picture():
    inside = np.hypot(*(np.indices((900, 1300)) - 400)) < 250
    assert np.mean((gwformat.segment(inside, 2).labels == 2) != inside) < 0.002
    assert len(gwformat.segment(np.full((9, 9), np.nan), 5).regions) == 1


@pytest.mark.parametrize("pixels", [np.zeros(5), np.zeros((0, 4)), np.array([["a"]]), np.ma.zeros((4, 4))])
def test_segment_refuses_what_is_no_picture(pixels):
    with pytest.raises(gwformat.GWError, match="cannot"):
        gwformat.segment(pixels)


@pytest.mark.parametrize(
    "found",
    [
        gwformat.partition(gwformat.encode(noise(23, 31) < 150)),
        gwformat.partition(gwformat.encode(noise(23, 31) % 3, labels=True)),
        gwformat.partition(gwformat.encode(landscape(), max_bytes=200, method="bsp")),
        gwformat.partition(gwformat.encode(landscape(), max_bytes=200, method="bsp")).merged(),
    ],
    ids=["noisy mask", "noisy labels", "tree", "merged"],
)
def test_shapely_agrees_with_the_labels(found):
    rows, columns = np.indices(found.labels.shape)
    features = json.loads(json.dumps(found.to_geojson()))["features"]
    shapes = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    for region, shape in zip(found.regions, shapes, strict=True):
        assert (shape.is_valid, shape.area, shape.bounds) == (True, region.area, region.box)
        assert shape.equals(shapely.geometry.shape(region.polygon))
        np.testing.assert_array_equal(
            shapely.contains_xy(shape, columns + 0.5, rows + 0.5), found.labels == region.label
        )
    lengths = shapely.length(shapely.intersection(shapes[0], shapes[1:]))
    assert found.regions[0].neighbours == tuple(np.flatnonzero(lengths) + 2)


def test_a_mask_gives_its_connected_areas():
    mask = blots(60, 70)
    found = gwformat.partition(gwformat.encode(mask))
    np.testing.assert_array_equal(found.labels, label(mask + 1, connectivity=1))
    np.testing.assert_array_equal(np.array([region.value[0] for region in found.regions])[found.labels - 1], mask)


def test_merging_gives_a_flat_shape_one_region():
    y, x = np.indices((80, 80))
    cross = np.uint8(200) * ((abs(x - 40) < 9) & (abs(y - 40) < 30) | (abs(x - 40) < 30) & (abs(y - 40) < 9))
    found = gwformat.partition(gwformat.encode(cross, psnr=45, method="bsp", residual=False))
    outside, inside = sorted(found.merged().regions, key=lambda region: region.value)
    assert (len(found.regions) > 8, inside.area, len(outside.polygon.parts[0])) == (True, np.count_nonzero(cross), 2)


@pytest.mark.parametrize("options", [{}, {"max_error": 2}, {"bpp": 3}], ids=str)
def test_a_file_with_no_geometry_names_segment(options):
    with pytest.raises(gwformat.GWError, match=r"gwformat\.segment"):
        gwformat.partition(gwformat.encode(noise(60, 70), **options))


def test_a_partition_plots_and_shows_itself():
    found = gwformat.partition(gwformat.encode(disc(), max_bytes=40, method="gw"))
    (lines,) = found.plot(Figure().subplots(), color="red").collections
    np.testing.assert_array_equal(lines.get_segments()[0], found.cuts[0].paths[0][:, ::-1])
    assert len(found.merged().plot(Figure().subplots()).collections[0].get_segments()) >= 2
    shown = np.asarray(Image.open(io.BytesIO(found._repr_png_())))
    assert np.median(abs(shown - disc().astype(int))) < 3
