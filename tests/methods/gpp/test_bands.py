import numpy as np

from gwformat.methods.gpp.bands import RADII, blended

HEIGHT, WIDTH = 80, 37  # taller than the rows of sums that are kept


def plainly_blended(plane, edges, bands):
    seeds, result = np.argwhere(edges), np.empty_like(plane)
    own = 3 * RADII[bands[edges[edges > 0] - 1]]
    for y, x in np.ndindex(plane.shape):
        radius = min((own + abs(seeds - (y, x)).sum(axis=1)).min(), own.max()) // 3
        down, across = min(radius, y, HEIGHT - 1 - y), min(radius, x, WIDTH - 1 - x)
        radii = (down, across), (down // 2, across // 2)
        result[y, x] = np.mean([plane[y - d : y + d + 1, x - a : x + a + 1].mean() for d, a in radii])
    return result


def test_each_pixel_is_the_mean_of_two_boxes(rng):
    planes, edges = rng.normal(0, 50, (2, HEIGHT, WIDTH)).astype(np.float32), np.zeros((HEIGHT, WIDTH), np.int32)
    edges[5, :9], edges[30:50, 20], edges[75, 30:] = 1, 2, 3
    bands = np.array([0, 7, 2])
    expected = [plainly_blended(plane, edges, bands) for plane in planes]
    np.testing.assert_allclose(blended(planes, edges, bands), expected, atol=1e-3)


def test_a_wide_band_leaves_a_hard_edge_that_it_meets_hard():
    planes, edges = np.zeros((1, HEIGHT, WIDTH), np.float32), np.zeros((HEIGHT, WIDTH), np.int32)
    planes[0, :, 18:] = 100
    edges[39:41], edges[:, 17:19] = 2, 1
    np.testing.assert_allclose(blended(planes, edges, np.array([0, 7])), planes, atol=1e-4)
