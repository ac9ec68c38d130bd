"""These helpers use the widgets as a person does."""

import time

from qtpy.QtCore import QEventLoop, QPoint, Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication


def run_until(is_over):
    deadline = time.monotonic() + 300
    while not is_over():
        assert time.monotonic() < deadline
        QApplication.processEvents()
        time.sleep(0.005)


def run_event_loop():
    """Run a real event loop for a moment. Unlike `processEvents`, it carries out deferred deletions too."""
    loop = QEventLoop()
    QTimer.singleShot(0, loop.quit)
    loop.exec()


def finish(widget):
    run_until(lambda: not widget.worker.is_busy)


def encode(widget, target="Bytes", amount=300, method="gw"):
    widget.form.method.setCurrentText(method)
    widget.form.target.setCurrentText(target)
    widget.form.amount.setValue(amount)
    widget.encode_button.click()
    finish(widget)
    return widget.trial and widget.trial.data


def click(viewer, place, moved=0):
    """Send real mouse events for a click at a world position, dragging by `moved` screen pixels."""
    canvas = viewer.window._qt_viewer.canvas
    viewer.reset_view()
    x, y = canvas.view.scene.node_transform(canvas._scene_canvas.scene).map(place[::-1])[:2]
    QTest.mousePress(canvas.native, Qt.MouseButton.LeftButton, pos=QPoint(round(x), round(y)))
    QTest.mouseMove(canvas.native, QPoint(round(x) + moved, round(y)))
    QTest.mouseRelease(canvas.native, Qt.MouseButton.LeftButton, pos=QPoint(round(x) + moved, round(y)))
