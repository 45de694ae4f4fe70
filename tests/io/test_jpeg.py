"""A JPEG keeps the coefficients of the blocks that the hole does not touch."""

import io
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from skimage import data as photos

from skinpaint_sobolev._io.errors import CommandError

from ..cli.samples import SHAPE, copy_through, load, noise, save

PHOTO = photos.coffee()[100:203, 200:347]
PATCH, CORE = np.s_[3:30, 5:29], np.s_[8:24, 8:24]


def assert_only_the_patch_changes(tmp_path, data):
    def paint(pixels):
        pixels[PATCH] = colour[: pixels.shape[-1]]

    colour = [200, 60, 90, 30]
    (path := tmp_path / "a.jpg").write_bytes(data)
    output = copy_through(path, tmp_path / "b.jpg", paint)
    old, new = np.atleast_3d(load(path), load(output))
    assert_array_equal(new[33:], old[33:])
    assert_array_equal(new[:, 33:], old[:, 33:])
    assert_allclose(new[CORE].mean(axis=(0, 1)), colour[: new.shape[-1]], atol=3)
    with Image.open(path) as before, Image.open(output) as after:
        assert (after.layer, after.info) == (before.layer, before.info)
        assert after.quantization == before.quantization


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize(
    ("mode", "options"),
    [
        ("RGB", {"subsampling": 0, "quality": 100}),
        ("RGB", {"subsampling": 1, "quality": 98, "optimize": True}),
        ("RGB", {"subsampling": 2, "quality": 95, "restart_marker_blocks": 3}),
        ("RGB", {"keep_rgb": True, "quality": 60}),
        ("RGB", {"qtables": [[2] * 63 + [300]]}),
        ("L", {"subsampling": 2}),
        ("CMYK", {"quality": 97}),
    ],
)
def test_far_pixels_stay_exactly(tmp_path, mode, options, progressive):
    photo = Image.fromarray(PHOTO).convert(mode)
    photo.save(file := io.BytesIO(), "JPEG", progressive=progressive, **options)
    assert_only_the_patch_changes(tmp_path, file.getvalue())


@pytest.mark.parametrize("subsampling", ["440", "411"])
def test_subsamplings_that_pillow_does_not_write(tmp_path, subsampling):
    data = imagecodecs.jpeg8_encode(PHOTO.copy(), 96, subsampling=subsampling)
    assert_only_the_patch_changes(tmp_path, bytes(data))


def test_inks_that_are_stored_as_ycck(tmp_path):
    inks = np.dstack([PHOTO, PHOTO[..., 0]])
    data = imagecodecs.jpeg8_encode(inks, 96, colorspace="CMYK", outcolorspace="YCCK")
    assert_only_the_patch_changes(tmp_path, bytes(data))


def test_grain_that_no_buffer_of_pillows_holds(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("PIL.ImageFile.MAXBLOCK", 2**22)
        options = {"quality": 100, "subsampling": 0, "progressive": True}
        file = save(io.BytesIO(), noise(256, 256, 3), format="JPEG", **options)
    assert_only_the_patch_changes(tmp_path, file.getvalue())


def test_the_part_of_a_block_beyond_the_edge_does_not_keep_what_was_removed(tmp_path):
    pixels = np.full((20, 20), 40, np.uint8)
    pixels[18:, 18:] = 255
    path = save(tmp_path / "a.jpg", pixels, quality=100)
    data = copy_through(path, tmp_path / "b.jpg", lambda new: new[18:, 18:].fill(40)).read_bytes()
    whole = data.replace(b"\x08\0\x14\0\x14", b"\x08\0\x18\0\x18")
    assert_allclose(load(io.BytesIO(whole)), np.full((24, 24), 40), atol=3)


@pytest.mark.parametrize("progressive", [False, True])
def test_a_damaged_scan_is_refused_or_shows_what_it_showed(tmp_path, progressive):
    data = save(io.BytesIO(), PHOTO, format="JPEG", progressive=progressive).getvalue()
    rng, outcomes = np.random.default_rng(0), set()
    for at in rng.integers(len(data) // 2, len(data) - 9, 20):
        (path := tmp_path / "a.jpg").write_bytes(data[:at] + b"\x55\x13" + data[at + 2 :])
        try:
            assert_array_equal(load(copy_through(path, tmp_path / "b.jpg")), load(path))
            outcomes.add("kept")
        except CommandError:
            outcomes.add("refused")
    assert outcomes == {"kept", "refused"}


def test_lossless_jpeg_is_not_made_lossy(run):
    Path("in.jpg").write_bytes(imagecodecs.jpeg8_encode(noise(*SHAPE), lossless=True))
    status, (line,) = run("in.jpg mask.png -q -o out.jpg")
    assert (status, "write a .png file" in line) == (1, True)
