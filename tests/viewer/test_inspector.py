"""These tests drive the Inspect widget in a real viewer."""

import numpy as np
import pytest

import gwformat
from gwformat.container.nodes import INDEXES, LAYER_NAMES
from napari_gw._widget.parts import PART_HINTS
from tests.pictures import landscape, marble
from tests.viewer.driving import click, finish, run_until

pytestmark = pytest.mark.slow


@pytest.fixture
def inspector(docked):
    return docked("Inspect")


def all_items(item):
    item.setExpanded(True)
    return [each for child in map(item.child, range(item.childCount())) for each in (child, *all_items(child))]


@pytest.mark.parametrize(
    "options",
    [{"method": name} for name in ("auto", "gw", "bsp", "gpp", "bandelet", "dpcm")]
    + [{"lossless": True, "preview": True}, {"method": "gw", "tile_size": 24}],
    ids=str,
)
def test_any_file_is_shown_with_its_bytes_and_all_its_nodes(window, inspector, save_gw, options):
    window.open(path := save_gw(landscape(), **options), plugin="gwformat")
    assert inspector.parts.sizes == gwformat.info(path).parts
    found, items = gwformat.partition(path), all_items(inspector.outline.invisibleRootItem())
    seen = len(np.unique(found.labels)) + sum(np.isin(found.labels, cut.labels).any() for cut in found.cuts)
    assert len(items) == (seen if len(found.regions) > 1 else 0)
    for item in items[::5]:
        inspector.outline.setCurrentItem(item)
        chain = window.layers["picture chain"].data
        np.testing.assert_array_equal(chain == chain.max(), np.isin(found.labels, item.node))
        assert item.text(1) == f"{np.isin(found.labels, item.node).sum():,}"


def test_a_click_on_the_canvas_opens_the_outline_at_that_region(window, inspector, save_gw):
    window.open(path := save_gw(landscape(), method="gw", max_bytes=300), plugin="gwformat")
    found, root = gwformat.partition(path), inspector.outline.topLevelItem(0)
    share = found.cuts[0].gain / sum(cut.gain for cut in found.cuts)
    assert (root.text(2), root.text(3)) == (f"{found.cuts[0].bits:.1f}", f"{share:.2%}")
    click(window, (30, 15))
    assert list(inspector.outline.currentItem().node) == [found.labels[30, 15]]
    assert inspector.details.text().startswith(f"Region {found.labels[30, 15]},")
    inspector.explorer.highlight((-9, -9))
    assert inspector.outline.currentItem() is None
    assert "picture chain" not in window.layers


def test_play_builds_the_picture_term_by_term(window, inspector, save_gw):
    path = save_gw(landscape(), method="gw", max_bytes=100, residual=False)
    picture, seen = window.open(path, plugin="gwformat")[0], []
    inspector.explorer.changed.connect(lambda: seen.append(picture.data))
    inspector.explorer.play_button.click()
    run_until(lambda: not inspector.explorer.play_button.isChecked())
    terms = range(inspector.explorer.terms.maximum() + 1)
    assert len(terms) > 5
    np.testing.assert_array_equal(seen, [gwformat.decode(path, terms=count) for count in terms])


@pytest.mark.parametrize("axes", [(), (3,)])
def test_shapes_cover_the_regions_that_are_shown(window, inspector, save_gw, axes):
    plane, note = marble(96, 96), {"napari": {"scale": [2.0, 3.0]}}
    pixels = np.stack([plane[::-1], plane, plane.T]) if axes else plane
    path = save_gw(pixels, method="gw", bpp=0.4, volume=len(axes), metadata=note)
    picture = window.open(path, plugin="gwformat")[0]
    inspector.explorer.depth.setValue(3)
    inspector.export_button.click()
    finish(inspector)
    shapes, found = window.layers["picture shapes"], gwformat.partition(path, frame=len(axes), depth=3)
    assert (shapes.scale.tolist(), shapes.features["area"].sum()) == (picture.scale.tolist(), 96 * 96)
    regions = np.unique(shapes.features["region"], return_inverse=True)[1] + 1
    drawn = np.append(0, regions)[shapes.to_labels(pixels.shape)[(1,) * len(axes)]]
    assert (drawn == found.labels).mean() > 0.9


def test_it_follows_the_selection_and_the_plane_in_view(window, inspector, save_gw, one_edge):
    paths = [save_gw(one_edge, "a.gw"), save_gw(marble(24, 32), "b.gw", method="gw")]
    stack = window.open(paths, stack=True, plugin="gwformat")[0]
    window.open(save_gw(marble(), "c.gw"), plugin="gwformat")
    assert inspector.summary.text().startswith("c.gw")
    window.layers.selection.active = stack
    for plane, path in enumerate(paths):
        window.dims.set_current_step(0, plane)
        assert inspector.summary.text().startswith(f"{path.name}: {path.stat().st_size:,} bytes")
    window.layers.clear()
    assert (inspector.outline.topLevelItemCount(), inspector.parts.sizes) == (0, {})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lossless": True, "preview": True}, "The file is exact. Its tree is only the preview"),
        ({"method": "gw"}, "The file is lossy. Its geometry is the code"),
        ({"lossless": True}, "The file is exact. It has no tree"),
    ],
)
def test_it_says_what_the_tree_is_and_whether_the_file_is_exact(window, inspector, save_gw, options, words):
    window.open(save_gw(landscape(), **options), plugin="gwformat")
    assert words in inspector.summary.text()


def test_every_part_of_a_file_has_a_tooltip():
    assert set(PART_HINTS) == {*LAYER_NAMES, "header", "overviews"} - {*INDEXES, "places"}


def test_the_layers_over_the_cuts_come_back_with_their_tick_alone(window, inspector, save_gw):
    path, explorer = save_gw(landscape(), lossless=True, preview=True), inspector.explorer
    picture, tree = window.open(path, plugin="gwformat")[0], gwformat.decode(path, terms=10**6)
    explorer.alone.setChecked(True)
    np.testing.assert_array_equal(picture.data, tree)
    for value in (3, explorer.terms.maximum()):
        explorer.terms.setValue(value)
    np.testing.assert_array_equal(picture.data, tree)
    assert explorer.alone.isChecked()
    explorer.alone.setChecked(False)
    np.testing.assert_array_equal(picture.data, landscape())


@pytest.mark.parametrize("kind", ["u1", "u2", "f4", "labels"])
def test_one_button_finds_the_partition_of_any_plane(window, inspector, kind):
    planes = np.stack([marble()[::-1], marble(), marble()[:, ::-1]])
    add, planes = (window.add_labels, planes // 64) if kind == "labels" else (window.add_image, planes.astype(kind))
    source = add(planes, name="m", scale=(3, 2, 2), translate=(5, 0, 7))
    window.dims.set_current_step(0, 2)
    inspector.explorer.find_button.click()
    finish(inspector.explorer)
    found = window.layers["m partition"]
    np.testing.assert_array_equal(found.data, planes[2:])
    assert found.data_to_world((0, 4, 4)) == source.data_to_world((2, 4, 4))
    assert len(window.layers["m partition cuts"].data) > 9
    assert not inspector.explorer.find_button.isEnabled()
    inspector.explorer.terms.setValue(2)
    assert not np.array_equal(found.data, planes[2:])
    window.layers.remove(source)
    run_until(lambda: not window.layers)


def test_the_wavelets_on_a_path_add_up_to_the_picture(window, inspector, save_gw):
    path = save_gw(marble(), method="gw", max_bytes=150, residual=False)
    window.open(path, plugin="gwformat")
    explorer, total = inspector.explorer, 0
    explorer.highlight((20, 20))
    explorer.ticks["wavelet"].setChecked(True)
    for node in explorer.scene.geometry.path_to(explorer.scene.focus):
        explorer.focus_on(node)
        wavelet = window.layers["picture wavelet"].data
        assert not wavelet[~np.isin(gwformat.partition(path).labels, node)].any()
        total += wavelet[20, 20]
    assert total == pytest.approx(gwformat.decode(path)[20, 20], abs=3)


def test_the_error_is_plotted_against_the_terms(window, inspector, save_gw):
    path = save_gw(landscape(), lossless=True, preview=True)
    window.open(path, plugin="gwformat")
    inspector.tabs.setCurrentWidget(inspector.decay)
    finish(inspector.decay)
    terms, errors = inspector.decay.canvas.figure.axes[0].lines[0].get_data()
    wanted = [np.sqrt(np.mean((gwformat.decode(path, terms=int(n)) - landscape().astype(float)) ** 2)) for n in terms]
    np.testing.assert_allclose(errors, wanted, rtol=1e-5)
    assert terms[-1] == inspector.explorer.terms.maximum()
    window.layers.clear()
    assert inspector.decay.canvas.figure.axes == []
