"""These tests start, use and close real napari windows, mostly in processes of their own."""

import os
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import gwformat
from tests.pictures import marble

pytestmark = pytest.mark.slow

# This script runs napari's own command, with screenshots in place of the event loop that would wait for a user.
NAPARI_COMMAND = """
import napari, napari.__main__

def take_screenshots(**keywords):
    viewer = napari.current_viewer()
    viewer.export_figure("with_cuts.png", scale_factor=20, flash=False)
    viewer.layers["picture cuts"].opacity = 0
    viewer.export_figure("without_cuts.png", scale_factor=20, flash=False)
    viewer.close()

napari.run = take_screenshots
napari.__main__.main()
"""


@pytest.mark.usefixtures("display")
def test_the_command_shows_the_picture_with_the_cut_drawn_on_its_edge(save_gw, one_edge, tmp_path):
    command = [sys.executable, "-c", NAPARI_COMMAND, save_gw(one_edge, method="gw")]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=600)
    plain, drawn = (
        np.asarray(Image.open(tmp_path / name).convert("RGB"), int) for name in ("without_cuts.png", "with_cuts.png")
    )
    height, width, _ = plain.shape
    np.testing.assert_allclose(plain[height // 2, [width // 8, -width // 8], 0], [40, 200], atol=8)
    drawn_columns = np.nonzero((drawn != plain).any(axis=2))[1]
    assert len(drawn_columns) >= height // 2
    assert np.median(drawn_columns) / width == pytest.approx(12 / 32, abs=0.02)


def test_a_file_opens_selected_and_its_cuts_follow_in_a_window_that_is_not_the_current_one(window, save_gw, one_edge):
    import napari

    other = napari.Viewer()
    try:
        assert napari.current_viewer() is other
        picture, cuts = window.open(save_gw(np.stack([one_edge] * 3), volume=True, method="gw"), plugin="gwformat")
        window.dims.set_current_step(0, 2)
        assert (set(cuts.data[:, 0, 0]), list(other.layers)) == ({2}, [])
        shown = window.window._qt_viewer
        assert window.layers.selection.active is picture
        assert [index.data() for index in shown.layers.selectedIndexes()] == ["picture"]
        assert shown.controls.currentWidget().layer is picture
        window.layers.selection.active = cuts
        assert window.layers.selection.active is cuts
    finally:
        other.close()


CLOSING_MID_ENCODE = """
import napari, numpy, qtpy.QtCore

viewer = napari.Viewer()
viewer.add_image(numpy.random.default_rng(0).integers(0, 256, (500, 300, 300), "u1"))
widget = viewer.window.add_plugin_dock_widget("gwformat", "Compress")[1]
widget.form.effort.setValue(9)
widget.encode_button.click()
qtpy.QtCore.QTimer.singleShot(500, lambda: (print(widget.worker.is_busy), viewer.close()))
napari.run()
"""


@pytest.mark.usefixtures("display")
def test_closing_the_viewer_in_the_middle_of_an_encode_is_clean():
    done = subprocess.run([sys.executable, "-c", CLOSING_MID_ENCODE], capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout.split()) == (0, ["True"])
    assert "Traceback" not in done.stderr


# napari handles events for half a second while it closes a full-screen window, after it has deleted the layers.
CLOSING_FULL_SCREEN = CLOSING_MID_ENCODE.replace("napari.run()", "widget.window().showFullScreen()\nnapari.run()")


@pytest.mark.usefixtures("display")
def test_a_viewer_that_is_slow_to_close_says_nothing_of_the_layers_that_it_deletes():
    done = subprocess.run([sys.executable, "-c", CLOSING_FULL_SCREEN], capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout.split(), "Traceback" in done.stderr) == (0, ["True"], False)


ENDING_MID_TASK = """
import time
from napari_gw._waiting import Task

def work_for_ever(progress):
    while True:
        progress(0.5)
        time.sleep(0.01)

Task(work_for_ever)
"""


def test_work_that_nobody_cancelled_does_not_keep_python_from_ending():
    done = subprocess.run([sys.executable, "-c", ENDING_MID_TASK], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")


CLOSING_AS_THE_BAR_APPEARS = """
import time, gwformat, napari, numpy
from napari.utils import progress
from qtpy.QtCore import QTimer

viewer = napari.Viewer()
layer, save, make_bar = viewer.add_image(numpy.eye(9)), gwformat.save, progress.__init__

def save_slowly(*given, **options):
    while layer in viewer.layers:
        time.sleep(0.01)
    time.sleep(0.2)
    save(*given, **options)

def close_and_make_bar(*given, **keywords):
    QTimer.singleShot(0, viewer.close)
    make_bar(*given, **keywords)

gwformat.save, progress.__init__ = save_slowly, close_and_make_bar
QTimer.singleShot(0, lambda: print(*layer.save("a.gw"), len(progress._all_instances)))
napari.run()
"""


@pytest.mark.usefixtures("display")
def test_a_save_is_finished_though_the_viewer_closes_just_as_its_bar_appears(tmp_path):
    command = [sys.executable, "-c", CLOSING_AS_THE_BAR_APPEARS]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout.split(), "Traceback" in done.stderr) == (0, ["a.gw", "0"], False)
    np.testing.assert_array_equal(gwformat.decode(tmp_path / "a.gw"), np.eye(9))


SLICING_ASYNCHRONOUSLY = """
import napari, napari.settings, qtpy.QtTest

assert napari.settings.get_settings().experimental.async_
viewer = napari.Viewer()
viewer.open("picture.gw", plugin="gwformat")
slider = viewer.window.add_plugin_dock_widget("gwformat", "Inspect")[1].explorer.terms
for step in range(12):
    viewer.dims.set_current_step(0, step % 3)
    slider.setValue(step % 4 * 9)
    qtpy.QtTest.QTest.qWait(step % 2 * 50)
    strokes = viewer.layers["picture cuts"].data
    planes = set(strokes[strokes[:, 1].any(axis=1), 0, 0])
    assert planes == ({step % 3} if step % 4 else set()), (step, planes)
print(*viewer.layers, sep=", ")
viewer.close()
"""


@pytest.mark.usefixtures("display")
def test_cuts_follow_the_sliders_while_napari_slices_asynchronously(save_gw, tmp_path):
    save_gw(np.stack([marble(), marble() // 64, marble()[::-1]]), volume=True, method="gw", bpp=1)
    command, settings = [sys.executable, "-c", SLICING_ASYNCHRONOUSLY], os.environ | {"NAPARI_ASYNC": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True, timeout=300)
    assert (done.stdout.strip(), "Error" in done.stderr) == ("picture, picture cuts", False)
