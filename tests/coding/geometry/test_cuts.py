import numpy as np
import pytest

from gwformat.coding.geometry.cuts import (
    ANGLES,
    NORMAL_BITS,
    PRECISIONS,
    UNROUNDED_SINES,
    CodedCut,
    CutGrid,
    angle_gap,
    chord,
    curvature_of,
    curve_for,
    grid_of,
    normal_of,
    offset_range,
    unit_normal,
)
from gwformat.coding.geometry.spans import CURVE_BITS, moments_of, spans_of, spans_of_rectangle
from gwformat.runtime.compiler import scratch_kernel
from tests.trees import level


@scratch_kernel
def on_grid(spans, cut):
    frame = grid_of(moments_of(spans))
    return frame, angle_gap(frame, cut.precision, cut.angle), curve_for(cut, frame)


def rectangle(height, width):
    return CutGrid(*map(int, grid_of(moments_of(spans_of_rectangle(height, width)))))


def grid_angles(frame, precision):
    angles = [0]
    while (following := sum(angle_gap(frame, precision, angles[-1]))) < ANGLES:
        angles.append(following)
    return np.array(angles)


def test_any_libm_gives_the_same_sines():
    # These are at most 2**16, so a sine that is a hundred ulps out moves them by 1e-9.
    assert abs(UNROUNDED_SINES % 1 - 0.5).min() > 1e-6


def test_normals_are_cosines_and_sines():
    angles = np.arange(ANGLES)
    radians, unit = angles * np.pi / ANGLES, 1 << NORMAL_BITS
    expected = np.rint(np.array([np.cos(radians), np.sin(radians)]) * unit)
    np.testing.assert_array_equal(np.transpose([normal_of(angle) for angle in angles]), expected)
    np.testing.assert_array_equal(np.transpose([unit_normal(angle) for angle in angles]) * unit, expected)


def test_chords_of_a_rectangle_are_its_sides():
    frame = rectangle(30, 200)
    assert (chord(frame, 0) / 8, chord(frame, ANGLES // 2) / 8) == pytest.approx((30, 200), rel=0.02)


def test_finer_grids_of_angles_contain_the_coarser():
    grids = [set(grid_angles(rectangle(40, 60), precision)) for precision in range(PRECISIONS)]
    assert all(grids[precision] >= grids[precision + 1] for precision in range(PRECISIONS - 1))
    assert {0, ANGLES // 2} <= grids[-1] < grids[0]


def test_a_thin_region_has_its_angles_along_it():
    angles = grid_angles(rectangle(4, 200), 2)
    assert np.mean(abs(angles - ANGLES // 2) < ANGLES // 8) > 0.5


def test_the_offsets_are_exactly_the_lines_that_part_a_region(rng, inside):
    spans = spans_of(inside)
    for angle in [0, ANGLES // 4, ANGLES // 2, *rng.integers(ANGLES, size=40)]:
        precision = int(rng.integers(PRECISIONS))
        first, count = offset_range(spans, precision, angle)
        for offset in (first - 1, first, first + count - 1, first + count):
            side = level(on_grid(spans, CodedCut(0, precision, int(angle), 0, int(offset)))[2])[inside] >= 0
            assert (side.any() and not side.all()) == (first <= offset < first + count)


def test_a_curve_is_its_line_bent_about_the_anchor(rng, inside):
    spans, (y, x) = spans_of(inside), np.nonzero(inside)
    for _ in range(100):
        precision, angle, bend = int(rng.integers(5)), int(rng.integers(ANGLES)), int(rng.integers(-9, 10))
        first, count = offset_range(spans, precision, angle)
        cut = CodedCut(0, precision, angle, bend, int(first + rng.integers(count)))
        frame, _, curve = on_grid(spans, cut)
        cosine, sine = unit_normal(angle)
        across = cosine * (x + 0.5) + sine * (y + 0.5) - cut.offset * 2**precision / 8
        along = cosine * (y - frame.y) - sine * (x - frame.x)
        assert np.sign(curve.k) == np.sign(bend)
        # The format rounds an arc's apex to 1/256 of a pixel, which moves its level by k times the distance.
        rounding = abs(curve.k) * np.abs(across).max() / 128
        expected = across - curve.k * (across**2 + along**2)
        np.testing.assert_allclose(level(curve, x, y), expected, atol=0.03 + rounding, rtol=1e-4)


def test_curvature_rises_with_the_bend_to_a_radius_of_one_pixel():
    curvatures = np.array([curvature_of(bend, 1, 192) for bend in [*range(200), 2**40]])
    assert np.all(np.diff(curvatures) >= 0)
    assert (curvatures[0], curvatures[-1]) == (0, 1 << (CURVE_BITS - 1))


@pytest.mark.parametrize("size", [(1, 2), (37, 50), (1, 65536), (2048, 65536), (65536, 2048)], ids=str)
def test_64_bits_are_enough_for_the_grid(rng, size):
    """Python's integers cannot overflow, so the compiled grid must agree with them."""
    spans, frame = spans_of_rectangle(*size), rectangle(*size)
    for _ in range(60):
        precision, angle = int(rng.integers(PRECISIONS)), int(rng.integers(ANGLES))
        first, count = offset_range(spans[[0, -1]], precision, angle)
        bend = int(rng.choice([-1, 1]) * 2 ** rng.integers(40))
        cut = CodedCut(0, precision, angle, bend, int(first + rng.integers(max(count, 1))))
        assert on_grid(spans, cut) == (frame, angle_gap(frame, precision, angle), curve_for(cut, frame))
