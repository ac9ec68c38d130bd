"""Nothing of the plugin's outlives its dock or its layer."""

import gc
import weakref

import pytest

from tests.pictures import landscape, marble
from tests.viewer.driving import encode, finish, run_event_loop

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def emptied(window):
    yield
    window.layers.clear()


def listeners(viewer):
    layers = viewer.layers
    events = (layers.events.inserted, layers.events.removed, layers.events.renamed, layers.selection.events.changed)
    return len(viewer.mouse_drag_callbacks), [len(each.callbacks) for each in (*events, viewer.dims.events.point)]


@pytest.mark.parametrize("name", ["Compress", "Inspect"])
def test_a_closed_dock_leaves_the_viewer_as_it_was(window, save_gw, name):
    before = listeners(window)
    dock, widget = window.window.add_plugin_dock_widget("gwformat", name)
    picture = window.open(save_gw(landscape(), method="gw", max_bytes=300), plugin="gwformat")[0]
    whole = picture.data.copy()
    widget.explorer.ticks["bits"].setChecked(True)
    widget.explorer.highlight((9, 9))
    widget.explorer.play_button.click()
    window.add_image(marble(), name="m")
    widget.explorer.find_button.click()
    finish(widget.explorer)
    held = weakref.ref(widget)
    window.window.remove_dock_widget(dock)
    del dock, widget
    run_event_loop()
    assert [layer.name for layer in window.layers] == ["picture", "picture cuts", "m"]
    assert (picture.data == whole).all()
    window.layers.clear()
    gc.collect()
    assert (listeners(window), held()) == (before, None)


def test_closing_the_dock_stops_its_work_and_it_can_be_docked_again(window, endless):
    window.add_image(marble())
    dock, widget = window.window.add_plugin_dock_widget("gwformat", "Compress")
    widget.encode_button.click()
    window.window.remove_dock_widget(dock)
    assert endless.wait(60)
    dock = window.window.add_dock_widget(widget)
    window.add_image(marble(), name="later")
    assert widget.form.layer.currentText() == "later"
    window.window.remove_dock_widget(dock)


@pytest.mark.parametrize("way", ["alone", "selected", "one by one"])
def test_overlays_go_with_their_picture_unless_they_are_the_users(window, docked, way):
    widget = docked("Compress")
    window.add_image(marble(), name="m")
    encode(widget)
    for role in ("regions", "error"):
        widget.explorer.ticks[role].setChecked(True)
    window.layers["m.gw regions"].name = "mine"
    ours = [layer for layer in window.layers if layer.name.startswith("m.gw")]
    if way == "selected":
        window.layers.selection = set(ours)
        window.layers.remove_selected()
    for layer in {"alone": ours[:1], "one by one": ours}.get(way, ()):
        window.layers.remove(layer)
    run_event_loop()
    assert [layer.name for layer in window.layers] == ["m", "mine"]


def test_both_docks_fit_a_low_window_and_share_one_partition_box(window, docked, save_gw):
    compress, inspector = docked("Compress"), docked("Inspect")
    window.open(save_gw(landscape()), plugin="gwformat")
    window.window.resize(1400, 800)
    run_event_loop()
    assert compress.window().height() == 800
    assert (compress.explorer.isVisible(), inspector.explorer.isVisible()) == (False, True)
