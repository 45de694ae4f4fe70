"""The panel in a real window, worked with the mouse and the keyboard."""

from .desktop import LEFT, QTest, User, pytestmark, wait_until  # isort: skip  # noqa: F401

import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QAbstractButton, QComboBox, QSpinBox

from skinpaint_sobolev import inpaint_sobolev

from .pictures import SPOT, STROKE, grass, spotted

LARGE = ((30, 35), (45, 48), (40, 60))  # with a brush of 21


@pytest.fixture
def user(start):
    user = start(spotted())
    user.form.grow.setValue(0)
    return user


def fill(user, stroke=STROKE, size=7):
    """Paint and fill, and return the paint and the result."""
    user.drag(*stroke, size=size)
    mask = user.data("image mask") > 0
    user.click("Fill")
    return mask, user.data("image filled").copy()


def expected(mask, **options):
    return inpaint_sobolev(spotted(), mask, preserve_range=True, **options)


def test_what_is_painted_goes_and_the_original_stays(user, notices):
    assert user.enabled() == set(user.panel.buttons) - {
        "Try again",
        "Undo",
        "Redo",
        "Compare",
        "Cancel",
    }
    assert user.screen_colour("image", (40, 48)).min() > 250
    mask, out = fill(user)
    assert mask[SPOT].all() and mask.mean() < 0.03
    assert_array_equal(out, expected(mask))
    assert_array_equal(user.data("image"), spotted())
    assert user.screen_colour("image", (40, 48)).max() < 160
    assert user.names() == ["image", "image filled", "image mask"]
    assert user.screen_colour("image", STROKE[-1]).tolist() == [out[STROKE[-1]]] * 3
    assert not user.data("image mask").any() and notices == []


def test_undo_goes_back_through_the_fills_and_brings_back_their_paint(user):
    first_mask, first = fill(user)
    second_mask, second = fill(user, ((38, 50), (60, 60)))
    assert not np.array_equal(first, second)
    user.click("Undo")
    assert_array_equal(user.data("image filled"), first)
    assert_array_equal(user.data("image mask"), second_mask)
    user.click("Undo")
    assert not user.data("image mask").any()
    user.click("Undo")
    assert_array_equal(user.data("image filled"), spotted())
    assert_array_equal(user.data("image mask"), first_mask)
    user.click("Undo")
    assert not user.data("image mask").any()
    assert "Undo" not in user.enabled()
    for _ in range(4):
        user.click("Redo")
    assert_array_equal(user.data("image filled"), second)


def test_try_again_takes_the_next_seed_and_the_options_as_they_are_now(user):
    mask, first = fill(user, LARGE, 21)
    for seed in (1, 2):
        user.click("Try again")
        assert user.panel.chooser.current.document.fills[-1].seed == seed
        assert_array_equal(user.data("image filled"), expected(mask, seed=seed))
    user.click("Undo")
    assert_array_equal(user.data("image filled"), expected(mask, seed=1))
    user.click("Undo")
    assert_array_equal(user.data("image filled"), first)
    user.click("Try again")
    assert_array_equal(user.data("image filled"), expected(mask, seed=3))

    user.choose(user.form.menus["method"], "Exact")
    user.click("Try again")
    assert_array_equal(user.data("image filled"), expected(mask, method="exact"))
    user.click("Try again")
    assert "the same fill" in user.status


def test_the_keys_fill_and_step_back_whichever_layer_is_selected(user):
    user.drag(*STROKE)
    user.type("Shift+F")
    filled = user.data("image filled").copy()
    assert filled[SPOT].max() < 200
    user.drag((10, 10), (10, 20))
    user.type("Ctrl+Z")
    assert not user.data("image mask").any()
    assert_array_equal(user.data("image filled"), filled)
    user.type("Ctrl+Z")
    assert_array_equal(user.data("image filled"), spotted())
    user.type("Ctrl+Shift+Z")
    assert_array_equal(user.data("image filled"), filled)
    user.type("Shift+T")
    assert "with seed 1" in user.status

    user.click("Undo")
    user.type("Ctrl+Z", user.select("image filled"))
    assert_array_equal(user.data("image filled"), spotted())
    user.viewer.layers.selection.clear()
    user.type("Ctrl+Shift+Z")
    assert_array_equal(user.data("image filled"), filled)


def test_erase_rubs_out_paint_and_the_button_of_the_brush_in_hand_stays_down(user):
    user.drag(*STROKE)
    user.click("Erase")
    user.drag(*STROKE, size=15)
    assert not user.data("image mask").any()

    for name in ("Paint", "Not from here", "Erase", "Pick"):
        user.click(name)
        assert user.down() == {name}
    user.drag((10, 10))
    assert user.down() == {"Guide"} and user.status.startswith("Draw in the hole")
    user.select("image")
    assert user.down() == set()
    user.click("Paint")
    user.type("1")
    assert user.down() == {"Erase"}


def test_compare_shows_the_original_and_closing_the_panel_keeps_the_history(user):
    fill(user)
    QTest.mousePress(user.panel.buttons["Compare"], LEFT)
    assert user.screen_colour("image", (40, 48)).min() > 250
    QTest.mouseRelease(user.panel.buttons["Compare"], LEFT)
    assert user.screen_colour("image", (40, 48)).max() < 160

    user.click(user.panel.parentWidget().titleBarWidget().close_button)
    assert not user.panel.isVisible()
    user.open_panel().click("Undo")
    assert_array_equal(user.data("image filled"), spotted())


def test_cancel_frees_the_panel_at_once_and_stops_the_function(user, held):
    user.drag(*STROKE)
    mask = user.data("image mask").copy()
    user.click("Fill", wait=False)
    wait_until(held.begun.is_set)
    assert user.enabled() == {
        "Paint",
        "Erase",
        "Guide",
        "Pick",
        "Colour…",
        "Not from here",
        "Cancel",
    }
    user.click("Cancel", wait=False)
    assert user.status == "Cancelled." and "Fill" in user.enabled()
    held.go.set()
    wait_until(lambda: held.ends)
    assert held.ends == ["CancelledError"] and "image filled" not in user.names()
    user.click("Fill")
    assert_array_equal(user.data("image filled"), expected(mask))


def test_paint_that_is_added_during_a_fill_waits_for_the_next(user, held):
    user.drag(*STROKE)
    mask = user.data("image mask") > 0
    user.click("Fill", wait=False)
    user.drag((10, 10), (10, 30))
    later = (user.data("image mask") > 0) & ~mask
    held.go.set()
    user.wait()
    assert_array_equal(user.data("image filled"), expected(mask))
    assert later.any()
    assert_array_equal(user.data("image mask"), later)


def test_the_panel_shows_progress_few_options_and_tooltips(user):
    bar, seen, results = user.panel.progress, threading.Event(), []

    def work(report):
        report(0.4)
        return seen.wait()

    user.panel.background.start(work, results.append)
    try:
        wait_until(lambda: (bar.value(), bar.maximum()) == (40, 100))
    finally:
        seen.set()
    user.wait()
    assert bar.text() == "" and results == [True]

    controls = [
        c for t in (QAbstractButton, QComboBox, QSpinBox) for c in user.panel.findChildren(t)
    ]
    assert [control for control in controls if not control.toolTip()] == []
    assert not user.form.more.isChecked()
    for control in (user.form.grow, user.form.copy_from, user.form.average):
        assert control.visibleRegion().boundingRect() == control.rect()
    assert user.form.seed.visibleRegion().isEmpty() and not user.form.scope.isVisible()


def test_deleting_the_image_cancels_its_fill(user, held, notices):
    user.drag(*STROKE)
    user.click("Fill", wait=False)
    user.viewer.layers.remove("image")
    assert user.status == "Cancelled." and user.enabled() == set() and notices == []


def test_an_error_is_a_notification_and_loses_nothing(user, notices):
    user.click("Fill")
    assert notices == [user.status] and "Nothing is painted" in user.status
    _, first = fill(user)
    user.viewer.layers["image mask"].data = np.ones((80, 96), np.uint8)
    user.click("Fill")
    assert len(notices) == 2 and notices[1] == user.status
    assert user.data("image mask").all() and {"Fill", "Undo"} <= user.enabled()
    assert_array_equal(user.data("image filled"), first)


def test_the_options_reach_the_function(user):
    user.choose(user.form.menus["n_trials"], "Fastest")
    user.choose(user.form.menus["patch_size"], "5 px")
    user.choose(user.form.menus["blend"], "Only copy")
    user.form.seed.setValue(7)
    mask, out = fill(user)
    assert_array_equal(out, expected(mask, n_trials=1, patch_size=5, blend=False, seed=7))


def test_the_function_accepts_the_choices_of_each_menu(user):
    image, mask = grass((64, 64)), np.zeros((64, 64), bool)
    mask[30, 30] = True
    for menu in (*user.form.menus.values(), user.form.wrap):
        first = menu.currentIndex()
        for index in (1, menu.count() - 1):
            menu.setCurrentIndex(index)
            assert 0 < inpaint_sobolev(image, mask, **user.form.options([-2, -1]))[30, 30] < 1
        menu.setCurrentIndex(first)


def test_only_what_is_painted_green_is_copied(start, notices):
    image = spotted()
    image[60:] = 200
    user = start(image)
    user.drag(*STROKE)
    user.choose(user.form.menus["blend"], "Only copy")
    user.choose(user.form.copy_from, "Only where I paint green")
    user.click("Fill")
    assert "Nothing is painted green" in notices[0]
    user.drag((71, 20), (71, 70), size=15)
    user.click("Fill")
    assert (user.data("image filled")[SPOT] == 200).all()
    assert user.data("image copy from").any()


def test_another_image_is_copied_from(user, notices):
    user.viewer.add_image(np.zeros((20, 20, 3), np.uint8), name="colour", rgb=True)
    user.viewer.add_image(grass((120, 120)), name="clean")
    user.click("Paint")
    user.drag(*STROKE)
    mask = user.data("image mask") > 0
    user.choose(user.form.copy_from, "Image: colour")
    user.click("Fill")
    assert "do not have the same channels" in notices[0]
    user.choose(user.form.copy_from, "Image: clean")
    user.click("Fill")
    assert_array_equal(user.data("image filled"), expected(mask, source=grass((120, 120))))


def test_the_source_map_is_added_on_request(user):
    mask, _ = fill(user)
    user.form.shown["source map"].setChecked(True)
    assert "next Fill" in user.status
    user.click("Try again")
    layer, (_, info) = (
        user.viewer.layers["image source map"],
        expected(mask, seed=1, return_info=True),
    )
    assert_array_equal(layer.metadata["source"], info.source[mask])
    assert_array_equal(np.argwhere(layer.data[..., 3] == 255) + layer.translate, np.argwhere(mask))
    assert user.viewer.layers.selection.active.name == "image mask"
    later, _ = fill(user, ((10, 10), (20, 10)))
    assert_array_equal(np.argwhere(layer.data[..., 3] == 255) + layer.translate, np.argwhere(later))
    user.form.shown["source map"].setChecked(False)
    assert "image source map" not in user.names()


def test_the_best_estimate_comes_with_its_spread(user):
    assert not user.form.shown["spread"].isEnabled()
    user.form.average.setChecked(True)
    user.form.shown["spread"].setChecked(True)
    mask, out = fill(user, LARGE, 21)
    mean, info = expected(mask, average=True, return_info=True)
    assert_array_equal(out, mean)
    layer = user.viewer.layers["image spread"]
    shown = layer.data[tuple((np.argwhere(mask) - layer.translate.astype(int)).T)]
    assert_allclose(shown, info.spread[mask], rtol=1e-6)
    assert layer.contrast_limits[1] == pytest.approx(shown.max() or 1)
    user.click("Undo")
    assert "image spread" not in user.names()


def test_the_panel_may_be_opened_before_an_image(viewer):
    user = User(viewer).open_panel()
    assert user.enabled() == set() and "Open an image" in user.status
    viewer.add_image(spotted(), name="image")
    user.click("Paint")
    assert fill(user)[1][SPOT].max() < 200


def test_each_image_has_its_own_fills_and_the_chosen_one_is_on_screen(user):
    _, first = fill(user)
    user.viewer.add_image(spotted(value=250), name="other")
    user.choose(user.panel.chooser, "other")
    assert "Undo" not in user.enabled()
    user.drag(*STROKE)
    user.click("Fill")
    user.click("Undo")
    assert_array_equal(user.data("other filled"), spotted(value=250))
    assert_array_equal(user.data("image filled"), first)
    assert user.panel.chooser.count() == 2

    user.choose(user.panel.chooser, "image")
    assert user.screen_colour("image", (40, 48)).max() < 160
    user.select("other mask")
    assert user.panel.chooser.currentText() == "other"
    assert user.screen_colour("image", (40, 48)).max() > 240


def test_undo_reaches_back_past_a_hundred_strokes(user):
    user.drag(*STROKE)
    for number in range(110):
        user.viewer.layers["image mask"].data_setitem(divmod(np.array([number]), 90), 1)
    for _ in range(110):
        user.panel.buttons["Undo"].click()
    assert user.data("image mask")[SPOT].all() and not user.data("image mask")[:2].any()
    user.click("Undo")
    assert not user.data("image mask").any() and "Undo" not in user.enabled()
