"""Fixtures for real windows. They import napari only when a test that has not been skipped asks."""

import gc
import sys

import pytest


@pytest.fixture(scope="session")
def _default_settings(tmp_path_factory):
    """Neither read nor change the settings of the developer's own napari."""
    from napari.settings import get_settings

    get_settings(tmp_path_factory.mktemp("napari") / "settings.yaml")


@pytest.fixture
def notices(_default_settings, monkeypatch):
    """The notifications so far. An exception that escapes into Qt's loop fails the test."""
    from napari.utils.notifications import notification_manager

    messages, escaped = [], []
    monkeypatch.setattr(notification_manager, "dispatch", lambda n: messages.append(n.message))
    monkeypatch.setattr(sys, "excepthook", lambda _, error, __: escaped.append(error))
    yield messages
    if escaped:
        raise escaped[0]


@pytest.fixture(scope="module")
def _window(_default_settings):
    """One window for a module, as opening it takes longer than most tests."""
    from .desktop import delete_closed_widgets, new_viewer

    viewer = new_viewer()
    gc.freeze()  # napari collects garbage whenever a layer is removed
    yield viewer
    gc.unfreeze()
    viewer.close()
    delete_closed_widgets()


@pytest.fixture
def viewer(_window, notices):
    from .desktop import DOCK, delete_closed_widgets

    yield _window
    if panel := _window.window.dock_widgets.get(DOCK):
        panel.background.cancel()
        _window.window.remove_dock_widget(panel)
        panel.deleteLater()
    _window.layers.clear()
    _window.dims.ndisplay = 2
    delete_closed_widgets()


@pytest.fixture
def start(viewer):
    """Add an image, open the panel from the Plugins menu, and return the user."""
    from .desktop import User

    def start(pixels, **settings):
        viewer.add_image(pixels, name="image", **settings)
        return User(viewer).open_panel()

    return start


@pytest.fixture
def held(monkeypatch):
    """Hold each fill back, before the function is called, until it is let go."""
    from .desktop import HeldFills

    fills = HeldFills(monkeypatch)
    yield fills
    fills.go.set()
