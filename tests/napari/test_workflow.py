"""The guide, what is not to be copied, defects and variants, in a real window."""

from .desktop import LEFT, QTest, pytestmark  # isort: skip  # noqa: F401

import numpy as np
from numpy.testing import assert_array_equal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QColorDialog

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev._napari.controls import VariantPicker

from .pictures import STROKE, grass, spotted

LARGE = ((30, 35), (45, 48), (40, 60))  # with a brush of 21


def test_a_picked_colour_guides_the_fill(start, monkeypatch):
    image = grass() // 2
    image[62:] += 120
    user = start(image)
    user.drag(*LARGE, size=21)
    user.click("Guide")
    QTest.mouseClick(
        user.canvas.native, LEFT, pos=user.on_screen(user.viewer.layers["image"], (70, 20))
    )
    user.drag((38, 40), (38, 55), size=5)
    drawn = user.data("image guide") > 0
    assert abs(user.screen_colour("image", (38, 48)) - image[70, 20]).max() < 45
    user.click("Fill")
    assert user.data("image filled")[drawn].mean() > 120
    assert user.viewer.layers.selection.active.name == "image mask"
    monkeypatch.setattr(QColorDialog, "getColor", lambda **_: QColor("black"))
    user.click("Colour…")
    user.drag((38, 40), (38, 55), size=7)
    user.click("Try again")
    assert user.data("image filled")[drawn].mean() < 60


def test_what_is_painted_blue_is_not_copied(start):
    user = start(spotted())
    user.form.shown["source map"].setChecked(True)
    user.drag(*STROKE)
    user.click("Not from here")
    user.drag((25, 20), (25, 80), size=21)
    user.click("Fill")
    sources = user.viewer.layers["image source map"].metadata["source"]
    assert user.data("image not from here").sum() > 1000
    assert not user.data("image not from here")[*sources.T].any()


def test_found_defects_are_paint_that_can_be_erased_and_undone(start):
    image = np.rint(np.linspace(60, 140, 96) + np.random.default_rng(0).normal(0, 2, (80, 96)))
    image[20, 30] = image[50, 60] = 255
    user = start(image.astype(np.uint8))
    user.click("Find defects")
    assert np.argwhere(user.data("image mask")).tolist() == [[20, 30], [50, 60]]
    user.click("Erase")
    user.drag((50, 60))
    user.click("Fill")
    assert user.data("image filled")[20, 30] < 100 < user.data("image filled")[50, 60] == 255
    for _ in range(3):
        user.click("Undo")
    assert not user.data("image mask").any()


def test_one_of_four_variants_is_picked(start):
    user = start(spotted())
    user.form.grow.setValue(0)
    user.drag(*LARGE, size=21)
    mask = user.data("image mask") > 0
    user.click("Variants")
    picker = user.panel.findChild(VariantPicker)
    assert len(picker.buttons) == 4
    user.click(picker.buttons[2])
    want = inpaint_sobolev(spotted(), mask, preserve_range=True, seed=2)
    assert_array_equal(user.data("image filled"), want)


def test_the_slice_in_view_is_found_under_other_units_and_a_hidden_mask(viewer, start):
    stack = np.array([spotted()] * 4)
    viewer.add_image(stack, name="other", scale=(2000, 500, 500), units=("nm",) * 3)
    user = start(stack, scale=(2, 0.5, 0.5), units=("um",) * 3)
    mask = viewer.layers["image mask"]
    mask.paint((2, 40, 48), 1)
    mask.visible = False
    for step in (3, 2):
        viewer.dims.set_current_step(0, step)
    user.click("Fill")
    assert (user.data("image filled") != stack).any((1, 2)).tolist() == [False, False, True, False]


def test_a_guide_steers_only_the_hole_that_it_was_drawn_for(start, monkeypatch):
    user = start(grass() // 2)
    monkeypatch.setattr(QColorDialog, "getColor", lambda **_: QColor("black"))
    user.form.grow.setValue(0)
    user.drag(*LARGE, size=21)
    mask = user.data("image mask") > 0
    user.click("Colour…")
    user.drag((38, 40), (38, 55), size=9)
    drawn = user.data("image guide") > 0
    user.click("Fill")
    user.click("Try again")
    guided = user.data("image filled").copy()
    assert guided[drawn].mean() < 0.6 * (grass() // 2)[drawn].mean()
    user.drag(*LARGE, size=21)
    user.click("Fill")
    assert_array_equal(
        user.data("image filled"), inpaint_sobolev(guided, mask, preserve_range=True)
    )

    for _ in range(4):
        user.click("Undo")
    assert_array_equal(user.data("image guide") > 0, drawn)
    user.viewer.layers["image guide"].visible = False
    user.click("Fill")
    want = inpaint_sobolev(grass() // 2, mask, preserve_range=True)
    assert_array_equal(user.data("image filled"), want)


def test_marks_show_on_a_small_red_part_of_a_picture(start):
    image = np.random.default_rng(0).normal(120, 2, (160, 192, 3))
    image[70:88, 80:98] += (115, -75, -40)
    image[78:80, 88:90] = 0
    user = start(image.astype(np.uint8), rgb=True)
    user.click("Find defects")
    assert user.data("image mask")[78:80, 88:90].all()
    assert user.screen_colour("image", (78.5, 88.5))[1] > 100  # neither dark nor red
