import numpy as np
import pytest

from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import new_counter
from gwformat.coding.search import Subject
from gwformat.methods.gpp.chains import lattice_of
from gwformat.methods.gpp.domains import domains_of
from gwformat.methods.gpp.search.crossings import patches_of
from gwformat.methods.gpp.search.fitting import RegionFit
from gwformat.methods.gpp.search.outline import downsampled
from gwformat.methods.gpp.search.picture import moments_by_label, picture_of, plane_worth
from gwformat.methods.gpp.search.pruning import pruned_against_trees
from gwformat.methods.gpp.search.segmentation import Segmenter
from gwformat.methods.gpp.search.trees import SplitSearch, nodes_of
from gwformat.methods.gpp.syntax import code_geometry, priors
from tests.methods.gpp.shapes import COLUMNS, HEIGHT, LATTICE, RING, ROWS, WIDTH, contours_through, spans_of

EVERYWHERE = np.ones((HEIGHT, WIDTH), bool)


def picture(plane, visible=None):
    return picture_of(Subject(Canvas(HEIGHT, WIDTH, 1), np.float32(plane)[None], visible))


def geometry_of(trees, share=1.0):
    return code_geometry(new_counter(priors()), contours_through(), nodes_of(trees, share))


def test_the_worth_of_a_plane_is_that_of_least_squares_over_what_is_visible(rng):
    plane = 3 * COLUMNS - 2 * ROWS + rng.normal(0, 9, RING.shape)
    (moments,) = moments_by_label(picture(plane, RING), np.zeros(RING.shape, np.int32), 1)
    terms = np.stack([RING[RING], COLUMNS[RING], ROWS[RING]], axis=1)
    fitted = terms @ np.linalg.lstsq(terms, plane[RING])[0]
    assert plane_worth(moments, 0.0) == pytest.approx(fitted @ fitted, rel=2e-3)


def test_no_patch_straddles_an_edge_and_merging_finds_its_sides():
    patches = patches_of(picture(100 * RING).planes)
    assert not set(patches[RING]) & set(patches[~RING])
    labels = Segmenter(picture(100 * RING)).labels(100.0, 4)
    assert (len(np.unique(labels[RING])), len(np.unique(labels))) == (1, 3)


def test_tracing_on_the_finest_lattice_keeps_the_regions_but_for_their_corners():
    labels = (RING + 2 * (COLUMNS > 30)).astype(np.int32)
    outline = downsampled(picture(labels), labels, lattice_of(4, HEIGHT, WIDTH))
    assert outline.domains.total == 5
    assert np.mean(outline.labels != outline.rough_labels) < 0.01


def test_rerouting_brings_a_coarse_contour_nearer_its_edge_in_fewer_steps():
    rough = downsampled(picture(100 * RING), RING.astype(np.int32), LATTICE)
    better = rough.rerouted(50.0, adapts=False)
    before, after = (np.sum((domains_of(o.contours)[0].labels(HEIGHT, WIDTH) == 1) != RING) for o in (rough, better))
    assert after < 0.7 * before
    assert len(better.contours.directions) < len(rough.contours.directions)


@pytest.mark.parametrize(("contrast", "paths"), [(100, 2), (2, 0)])
def test_only_contours_that_pay_are_kept(contrast, paths):
    outline = downsampled(picture(contrast * RING), RING.astype(np.int32), LATTICE).rerouted(50.0, adapts=False)
    assert len(outline.pruned(50.0).paths) == paths


def test_a_contour_gives_way_to_a_quadratic_that_planes_could_not_match():
    bowl, halves = picture(0.05 * (COLUMNS - 20) ** 2), (COLUMNS >= 20).astype(np.int32)
    outline = downsampled(bowl, halves, LATTICE).rerouted(300.0, adapts=False).pruned(300.0)
    assert len(outline.paths) == 1
    assert pruned_against_trees(outline, SplitSearch(bowl), 300.0, 4).paths == []


def test_a_straight_edge_is_one_split():
    side = 2 * COLUMNS + ROWS < 50
    geometry = geometry_of([SplitSearch(picture(30 * side)).grow(spans_of(EVERYWHERE), 300.0)])
    assert geometry.regions.total == 2
    assert np.sum(geometry.regions.labels(HEIGHT, WIDTH) == side) < 10


def test_looking_ahead_costs_no_more_and_shedding_keeps_a_share_of_the_splits():
    grower, spans = SplitSearch(picture(100 * RING)), spans_of(EVERYWHERE)
    greedy = grower.grow(spans, 300.0)
    better = grower.improved(greedy, spans, 300.0, 4)
    assert better.cost < greedy.cost
    splits = len(better.twigs) // 2
    for share in (0, 0.3, 0.7, 1):
        assert geometry_of([better], share).regions.total == 1 + round(share * splits)


def test_a_soft_edge_gets_a_wider_band_than_a_sharp_one():
    bands = []
    for softness in (0.01, 3):
        subject = picture(60 * np.tanh((COLUMNS - 20.5) / softness))
        geometry = geometry_of([SplitSearch(picture(60 * (COLUMNS > 20))).grow(spans_of(EVERYWHERE), 100.0)])
        fit = RegionFit(subject, geometry, new_counter(priors()), 10.0, 10.0)
        hard = fit.error()
        fit.choose_bands()
        assert fit.error() <= hard
        bands += geometry.bands().tolist()
    assert bands[0] == 0 < bands[1]
