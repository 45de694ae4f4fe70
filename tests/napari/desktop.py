"""A user at a real napari window. Importing this skips a module where there can be no window."""

import os
import sys
import threading
import time
import warnings
from importlib.util import find_spec

import numpy as np
import pytest

if not find_spec("napari") or not any(map(find_spec, ("PyQt6", "PySide6", "PyQt5"))):
    LACK = 'needs napari and Qt: pip install -e ".[gui]"'
elif sys.platform == "linux" and not os.environ.get("DISPLAY"):
    LACK = "needs a display: xvfb-run -a pytest tests/napari"
else:
    LACK = None
if LACK and os.environ.get("SKINPAINT_REQUIRE_GUI"):
    raise RuntimeError(f"SKINPAINT_REQUIRE_GUI is set, but this module {LACK}")
if LACK:
    pytest.skip(LACK, allow_module_level=True)

with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    import napari.qt

from qtpy.QtCore import QEvent, QPoint, Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QApplication, QFileDialog, QMessageBox

from skinpaint_sobolev._napari import filling
from skinpaint_sobolev._napari.panel import FillPanel

# napari's dependencies warn of one another's deprecations. Those raised at our lines stay errors.
pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "error::DeprecationWarning:skinpaint_sobolev"
)
DOCK = "Paint and fill (skinpaint)"
LEFT = Qt.MouseButton.LeftButton
PATIENCE = 60  # seconds, after which a wait has surely hung


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the window hangs"
        QApplication.processEvents()
        time.sleep(0.002)
    QApplication.processEvents()


def new_viewer():
    viewer = napari.Viewer()
    viewer.window.resize(950, 520)
    viewer.window._qt_viewer.dockLayerControls.hide()  # drawing it is much of a test's time
    return viewer


def delete_closed_widgets():
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


class User:
    """Works the panel of a viewer with the mouse and the keyboard."""

    def __init__(self, viewer):
        self.viewer, self.window = viewer, viewer.window._qt_window
        self.canvas = viewer.window._qt_viewer.canvas
        self.panel = self.window.findChild(FillPanel)
        self.more_buttons = {}
        assert QTest.qWaitForWindowExposed(self.window)

    def open_panel(self):
        """Dock the panel from the Plugins menu."""
        (action,) = [a for a in self.viewer.window.plugins_menu.actions() if a.text() == DOCK]
        action.trigger()
        self.panel = self.viewer.window.dock_widgets[DOCK]
        QApplication.processEvents()
        self.viewer.reset_view()
        return self

    @property
    def form(self):
        return self.panel.form

    @property
    def status(self):
        return self.panel.status.text()

    @property
    def closed(self):
        try:
            return not self.window.isVisible()
        except RuntimeError:  # Qt has deleted it
            return True

    def settle(self):
        """Let a new window reach its size."""
        QTest.qWait(300)

    def data(self, name):
        return self.viewer.layers[name].data

    def names(self):
        return [layer.name for layer in self.viewer.layers]

    def enabled(self):
        return {name for name, button in self.panel.buttons.items() if button.isEnabled()}

    def down(self):
        return {name for name, button in self.panel.buttons.items() if button.isChecked()}

    def select(self, name):
        """Click a layer in napari's list, which takes the focus."""
        view, layer = self.viewer.window._qt_viewer.layers, self.viewer.layers[name]
        index = view.model().index(len(self.viewer.layers) - 1 - self.viewer.layers.index(layer), 0)
        view.scrollTo(index)
        QTest.mouseClick(view.viewport(), LEFT, pos=view.visualRect(index).center())
        assert self.viewer.layers.selection.active is layer
        return view

    def drag(self, *points, size=7):
        """Drag the brush through points of the selected layer, given along the axes on screen."""
        layer, widget = self.viewer.layers.selection.active, self.canvas.native
        layer.brush_size = size
        first, *rest = (self.on_screen(layer, point) for point in points)
        QTest.mousePress(widget, LEFT, pos=first)
        for position in rest:
            QTest.qWait(20)  # napari drops moves that come faster than it draws
            QTest.mouseMove(widget, position)
        QTest.qWait(20)
        QTest.mouseRelease(widget, LEFT, pos=[first, *rest][-1])

    def click(self, button, wait=True):
        button = (self.panel.buttons | self.more_buttons).get(button, button)
        assert button.isEnabled() and button.isVisible()
        QTest.mouseClick(button, LEFT)
        if wait:
            self.wait()

    def type(self, keys, widget=None):
        """Press keys, with the focus on a widget, or else where painting leaves it."""
        widget = widget or self.canvas.native
        self.window.activateWindow()
        assert QTest.qWaitForWindowActive(self.window)
        widget.setFocus()
        QTest.keySequence(widget, QKeySequence(keys))
        QTest.qWait(200)  # a button that is pressed by its key is let go after 100 ms or more
        buttons = self.window.findChildren(QAbstractButton)
        wait_until(lambda: not any(button.isDown() for button in buttons))
        self.wait()

    def choose(self, menu, text):
        index = menu.findText(text)
        assert index >= 0 and menu.isEnabled()
        menu.setCurrentIndex(index)
        menu.activated.emit(index)

    def wait(self):
        wait_until(lambda: not self.panel.background.busy)

    def screen_colour(self, name, point):
        """What the canvas shows at a point of a layer."""
        shot = self.viewer.screenshot(flash=False)
        position = self.on_screen(self.viewer.layers[name], point)
        zoom = shot.shape[1] / self.canvas.native.width()
        return shot[int(position.y() * zoom), int(position.x() * zoom), :3].astype(int)

    def on_screen(self, layer, point):
        dims, camera = self.viewer.dims, self.viewer.scene.camera
        shown = [axis - dims.ndim for axis in dims.displayed]
        place = np.array(layer.world_to_data(dims.point), float)
        place[shown] = point
        world = np.array(layer.data_to_world(place))[shown]
        middle = np.array([self.canvas.native.height(), self.canvas.native.width()]) / 2
        y, x = np.round(middle + (world - camera.center[-2:]) * camera.zoom).astype(int).tolist()
        return QPoint(x, y)


class HeldFills:
    """Stands before the function, and notes how each call to it ends."""

    def __init__(self, monkeypatch):
        self.begun, self.go, self.ends = threading.Event(), threading.Event(), []
        self._fill = filling.inpaint_sobolev
        monkeypatch.setattr(filling, "inpaint_sobolev", self._call)

    def _call(self, *args, **options):
        self.begun.set()
        assert self.go.wait(PATIENCE)
        try:
            result = self._fill(*args, **options)
        except Exception as error:
            self.ends.append(type(error).__name__)
            raise
        self.ends.append("finished")
        return result


class Dialogs:
    """Answers the questions and the file dialogs, in turn, and notes what was asked."""

    def __init__(self, monkeypatch):
        self.answers, self.asked = [], []
        monkeypatch.setattr(QMessageBox, "question", self._question)
        monkeypatch.setattr(QFileDialog, "getSaveFileName", self._file_name)

    def _question(self, parent, title, text, buttons, default):
        self.asked.append(text)
        answer = getattr(QMessageBox.StandardButton, self.answers.pop(0))
        assert answer & buttons
        return answer

    def _file_name(self, parent, title, suggested):
        self.asked.append(title)
        return str(self.answers.pop(0)), ""
