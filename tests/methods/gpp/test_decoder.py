import numpy as np
import pytest

import gwformat
from tests import pictures


def test_the_contour_of_a_disc_is_its_rim():
    found = gwformat.partition(gwformat.encode(pictures.disc(), method="gpp", quality=30, residual=False))
    points = np.concatenate([contour.points for contour in found.contours])
    np.testing.assert_allclose(np.hypot(*(points - pictures.DISC_CENTRE).T), pictures.DISC_RADIUS, atol=0.9)
    length = sum(np.hypot(*np.diff(contour.points, axis=0).T).sum() for contour in found.contours)
    assert length == pytest.approx(2 * np.pi * pictures.DISC_RADIUS, rel=0.05)
    assert all(contour.width <= 2 for contour in found.contours)
    np.testing.assert_allclose([r.value for r in found.regions], [pictures.DARK, pictures.LIGHT], atol=4)
    assert "contours" in repr(found)


def test_a_split_is_a_cut_on_the_border_between_its_pixels():
    pixels = np.full((20, 32), 40, np.uint8)
    pixels[:, 16:] = 220
    found = gwformat.partition(gwformat.encode(pixels, method="gpp", quality=75))
    (cut,) = found.cuts
    (path,) = cut.paths
    assert (found.contours, cut.depth, cut.width, cut.curvature) == ((), 0, 0, 0)
    np.testing.assert_allclose(path, [(-0.5, 15.5), (19.5, 15.5)])
    np.testing.assert_array_equal(found.labels == 1, pixels == 40)


def test_a_jagged_outline_is_where_gpp_leads(rng):
    y, x = np.mgrid[:96, :96] - 48
    shore = 32 + np.cumsum(rng.normal(0, 1.5, 128))
    # Shaded on both sides, or the mask layer would take the outline from either method.
    is_inside = np.hypot(y, x) < shore[(20 * (np.arctan2(y, x) + np.pi)).astype(int)]
    mask = np.repeat(np.where(is_inside, 200 + x / 2, 50 + y / 2).astype(np.uint8)[..., None], 3, axis=2)
    gpp, gw = (
        gwformat.decode(gwformat.encode(mask, method=name, max_bytes=90, residual=False)) for name in ("gpp", "gw")
    )
    assert pictures.psnr(gpp, mask) > pictures.psnr(gw, mask) + 1
