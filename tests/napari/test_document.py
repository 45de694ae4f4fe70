"""Documents and their fills, without a window: these need neither napari nor Qt."""

import dataclasses
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev._napari.document import MASK, Document, PictureFile
from skinpaint_sobolev._napari.filling import Request, fill_strokes, locate_defects
from skinpaint_sobolev._napari.strokes import Change, Frames, Scope

from .pictures import SPOT, grass, spotted


def painted(shape, *boxes):
    labels = np.zeros(shape, np.uint8)
    for box in boxes:
        labels[box] = 1
    return labels


def fill(document, labels, options=None, report=lambda share: None, **settings):
    strokes = Frames(labels.shape, (0, 1), Scope.SLICE, (0, 0)).read(labels)
    document.add_fill(fill_strokes(document, Request(strokes, options or {}, **settings), report))
    return document.pixels


def with_no_data(image, ignored, tmp_path):
    fields = dict.fromkeys(field.name for field in dataclasses.fields(PictureFile))
    given = {"path": tmp_path, "mask": np.zeros(image.shape, bool), "ignored": ignored}
    return Document(image, 2, PictureFile(**fields | given))


def test_the_core_and_the_command_import_neither_napari_nor_qt():
    code = (
        "import sys, skinpaint_sobolev.cli._main, skinpaint_sobolev._napari.filling\n"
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
    assert_array_equal(fill(Document(image, 2), labels, options), expected)


def test_the_mask_grows_by_the_radius():
    image = spotted()
    labels = painted(image.shape, SPOT, np.s_[0, 0])
    document = Document(image, 2)
    fill(document, labels, grow=3)
    filled = painted(image.shape, tuple(document.fills[-1].change.points)) > 0
    assert_array_equal(filled, ndimage.distance_transform_edt(labels == 0) <= 3.5)
    document = Document(image, 2)
    fill(document, labels, {"wrap_axes": [-1]}, grow=3)
    distances = ndimage.distance_transform_edt(np.tile(labels == 0, 3))[:, 96:-96]
    assert_array_equal(document.filled(), distances <= 3.5)


def test_progress_rises_through_distant_holes():
    image, shares = grass((400, 400)), []
    labels = painted(image.shape, np.s_[10:16, 10:16], np.s_[380:386, 380:386])
    fill(Document(image, 2), labels, {"workers": 1}, shares.append)
    assert shares == sorted(shares) and 0.5 in shares and shares[-1] == 1


def test_a_fill_and_its_undo_take_far_less_memory_than_a_large_photo():
    image = np.tile(grass((500, 500))[..., None], (6, 8, 3))
    document, labels = Document(image, 2), painted(image.shape[:2], np.s_[1500:1520, 2000:2020])
    assert document.pixels is not image and not document.paint(MASK).any()  # made only once
    fill(Document(image[:60, :60], 2), painted((60, 60), SPOT), grow=2)  # which imports modules
    tracemalloc.start()
    try:
        for _ in range(3):
            fill(document, labels, grow=2)
        kept, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept < image.nbytes / 50
    assert peak < image.nbytes  # most of it is an empty mask, whose pages are never touched
    for _ in range(3):
        document.undo()
    assert_array_equal(document.pixels, image)


@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_only_the_painted_gaps_are_filled(missing):
    image = spotted(grass().astype(np.float32), missing)
    image[30:33, 40:50] = missing
    out = fill(Document(image, 2), painted(image.shape, SPOT))
    assert np.isfinite(out[SPOT]).all()
    assert_array_equal(out[:38], image[:38])


def test_no_data_is_never_read_and_is_filled_only_on_request(tmp_path):
    image = spotted(grass().astype(np.int16), -9999)
    image[:36] = -9999
    labels, ignored = painted(image.shape, np.s_[37:46, 38:58]), image == -9999
    out = fill(with_no_data(image, ignored, tmp_path), labels)
    assert (out[ignored] == -9999).all() and out[~ignored].min() > -100
    out = fill(with_no_data(image, ignored, tmp_path), labels, fills_ignored=True)
    assert (out[:36] == -9999).all() and out[36:].min() > -100
    with pytest.raises(ValueError, match="Fill no-data too"):
        fill(with_no_data(image, ignored, tmp_path), painted(image.shape, SPOT))


def test_a_hole_at_edges_that_meet_is_filled_from_both():
    image = grass((200, 400))
    labels = painted(image.shape, np.s_[90:102, :8])
    expected = inpaint_sobolev(image, labels, wrap_axes=1, preserve_range=True)
    assert_array_equal(fill(Document(image, 2), labels, {"wrap_axes": [-1]}), expected)
    assert not np.array_equal(fill(Document(image, 2), labels), expected)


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
    document = Document(lazy, 2)
    out = fill(document, labels)
    assert 0 < np.count_nonzero(lazy.read) <= 512 * 512
    assert_array_equal(out, fill(Document(image, 2), labels))
    document.undo()
    assert_array_equal(document.pixels, image)


def test_no_data_is_no_defect_and_is_not_copied_from_another_picture(tmp_path):
    image = np.random.default_rng(0).normal(np.linspace(60, 140, 96), 2, (80, 96)).astype(np.int16)
    image[20, 30], image[55, 60] = 250, -9999
    other = with_no_data(image, image == -9999, tmp_path)
    found = locate_defects(other, Frames(image.shape, (0, 1), Scope.SLICE, (0, 0)), 0.5, rgb=False)
    assert found.T.tolist() == [[20, 30]]
    image[:, 40:] = -9999
    other, target = with_no_data(image, image == -9999, tmp_path), np.full_like(image, -9999)
    out = fill(Document(target, 2), painted(image.shape, SPOT), {"blend": False}, source=other)
    assert out[SPOT].min() > 0


@pytest.mark.parametrize(
    ("own", "other"),
    [
        ((np.uint8, 1), (np.uint16, 257)),
        ((np.uint16, 257), (np.uint8, 1)),
        ((np.uint8, 1), (np.float32, 1 / 255)),
        ((np.float64, 1 / 255), (np.uint8, 1)),
        ((np.uint16, 16), (np.float32, 16)),  # counts, which have no white
        ((np.float32, 16), (np.int16, 16)),
    ],
)
def test_a_source_of_another_depth_is_put_on_the_pictures_scale(own, other):
    image, source = ((grass() * float(factor)).astype(dtype) for dtype, factor in (own, other))
    document, labels = Document(spotted(image, 0), 2), painted(image.shape, SPOT)
    out = fill(document, labels, {"method": "exact"}, source=Document(source, 2))
    assert_allclose(out, image, rtol=1e-6)


def test_a_source_that_the_picture_cannot_hold_is_refused():
    source = Document(grass() * 100.0, 2)
    with pytest.raises(ValueError, match="uint8 cannot hold"):
        fill(Document(spotted(), 2), painted((80, 96), SPOT), source=source)


def test_a_document_knows_whether_it_differs_from_its_file(tmp_path):
    document, labels, path = Document(spotted(), 2), painted((80, 96), SPOT), tmp_path / "out"

    def unsaved():
        return document.has_unsaved_fills, document.has_unsaved_paint

    document.add_paint(MASK, [Change.between(document.paint(MASK), labels)])
    assert unsaved() == (False, True)
    saved = fill(document, labels).copy()
    assert unsaved() == (True, False)
    path.write_bytes(saved)
    document.mark_saved(document.fills, path)
    assert unsaved() == (False, False)
    document.undo()
    assert unsaved() == (True, True)
    document.revert()
    assert unsaved() == (False, False)
    assert_array_equal(document.pixels, saved)
    path.unlink()
    assert unsaved() == (True, False)
