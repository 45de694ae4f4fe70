"""Fills and their history, without a window: these need neither napari nor Qt."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev._napari.frames import FillRequest, fill_strokes
from skinpaint_sobolev._napari.history import History
from skinpaint_sobolev._napari.strokes import Scope, Strokes

from .pictures import SPOT, grass, spotted


def painted(shape, *boxes):
    labels = np.zeros(shape, np.uint8)
    for box in boxes:
        labels[box] = 1
    return labels


def strokes_of(labels):
    return Strokes.read(labels, (0, 1), Scope.SLICE, (0, 0))


def fill(history, labels, options=None, report=lambda share: None, **settings):
    request = FillRequest(strokes_of(labels), options or {}, **settings)
    history.add(fill_strokes(history.pixels, request, report))
    return history.pixels


def test_the_core_and_the_command_import_neither_napari_nor_qt():
    code = (
        "import sys, skinpaint_sobolev.cli._main, skinpaint_sobolev._napari.frames\n"
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    modules = set(done.stdout.split())
    assert "skinpaint_sobolev" in modules
    assert not modules & {"napari", "qtpy", "superqt", "PyQt5", "PyQt6", "PySide6"}


@pytest.mark.parametrize(
    "options", [{}, {"search_radius": 20}, {"search_radius": None}, {"method": "exact"}], ids=str
)
def test_a_fill_in_a_crop_is_the_functions_fill_of_the_whole(options):
    image = grass((300, 320))
    labels = painted(image.shape, np.s_[141:153, 150:171])
    expected = inpaint_sobolev(image, labels, preserve_range=True, **options)
    assert_array_equal(fill(History(image, 2), labels, options), expected)


def test_the_mask_grows_by_the_radius():
    image = spotted()
    labels = painted(image.shape, SPOT, np.s_[0, 0])
    history = History(image, 2)
    fill(history, labels, grow=3)
    filled = painted(image.shape, tuple(history.last.change.points)) > 0
    assert filled[ndimage.distance_transform_edt(labels == 0) <= 3].all()
    assert not filled[ndimage.distance_transform_cdt(labels == 0) > 3].any()


def test_progress_rises_through_distant_holes():
    image, shares = grass((400, 400)), []
    labels = painted(image.shape, np.s_[10:16, 10:16], np.s_[380:386, 380:386])
    fill(History(image, 2), labels, {"workers": 1}, shares.append)
    assert shares == sorted(shares) and 0.5 in shares and shares[-1] == 1


def test_a_fill_and_its_undo_take_far_less_memory_than_a_large_photo():
    image = np.tile(grass((500, 500))[..., None], (6, 8, 3))
    history, labels = History(image, 2), painted(image.shape[:2], np.s_[1500:1520, 2000:2020])
    assert history.pixels is not image  # the one working copy
    tracemalloc.start()
    try:
        for _ in range(3):
            fill(history, labels, grow=2)
        kept, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept < image.nbytes / 50
    assert peak < image.nbytes  # most of it is an empty mask, whose pages are never touched
    for _ in range(3):
        history.undo()
    assert_array_equal(history.pixels, image)


@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_only_the_painted_gaps_are_filled(missing):
    image = spotted(grass().astype(np.float32), missing)
    image[30:33, 40:50] = missing
    out = fill(History(image, 2), painted(image.shape, SPOT))
    assert np.isfinite(out[SPOT]).all()
    assert_array_equal(out[:38], image[:38])


def test_no_data_is_never_read_and_is_filled_only_on_request():
    image = spotted(grass().astype(np.int16), -9999)
    image[:36] = -9999
    labels, ignored = painted(image.shape, np.s_[37:46, 38:58]), image == -9999
    out = fill(History(image, 2), labels, ignored=ignored)
    assert (out[ignored] == -9999).all() and out[~ignored].min() > -100
    out = fill(History(image, 2), labels, ignored=ignored, fills_ignored=True)
    assert (out[:36] == -9999).all() and out[36:].min() > -100
    with pytest.raises(ValueError, match="Fill no-data too"):
        fill(History(image, 2), painted(image.shape, SPOT), ignored=ignored)


def test_a_hole_at_edges_that_meet_is_filled_from_both():
    image = grass((200, 400))
    labels = painted(image.shape, np.s_[90:102, :8])
    expected = inpaint_sobolev(image, labels, wrap_axes=1, preserve_range=True)
    assert_array_equal(fill(History(image, 2), labels, {"wrap_axes": [1]}), expected)
    assert not np.array_equal(fill(History(image, 2), labels), expected)


class Watched:
    """A lazy array that notes what is read."""

    def __init__(self, pixels):
        self._pixels, self.shape, self.dtype = pixels, pixels.shape, pixels.dtype
        self.read = np.zeros(pixels.shape, bool)

    def __getitem__(self, key):
        self.read[key] = True
        return self._pixels[key]


def test_a_lazy_image_is_read_only_round_the_hole():
    pytest.importorskip("dask")
    image = np.tile(grass((512, 512)), (4, 4))
    lazy, labels = Watched(image), painted(image.shape, np.s_[700:712, 700:712])
    history = History(lazy, 2)
    out = fill(history, labels)
    assert np.count_nonzero(lazy.read) == 512 * 512
    assert_array_equal(out, fill(History(image, 2), labels))
    history.undo()
    assert_array_equal(history.pixels, image)
