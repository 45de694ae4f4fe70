"""Masks as people save them, and holes found in the image itself."""

import numpy as np
import pytest
from PIL import Image, ImageOps

from skinpaint_sobolev.cli._errors import CommandError
from skinpaint_sobolev.cli._formats import read_picture
from skinpaint_sobolev.cli._masks import MaskRules, find_hole, read_mask
from skinpaint_sobolev.cli._orientation import to_shown, to_stored

from .samples import BOX, SHAPE, damaged, exif, hole, noise, save, stripes


def painted(stroke, paper, dtype="uint8"):
    return np.where(hole()[..., None], stroke, paper).astype(dtype).squeeze()


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("bilevel.png", hole()),
        ("bilevel.tif", hole()),
        ("ones.png", painted(1, 0)),
        ("16-bit.png", painted(255, 0, "uint16")),
        ("float.tif", painted(1, 0.01, "float32")),
        ("lossy.jpg", painted(255, 0)),
        ("lossy.webp", painted(255, 0)),
        ("grey.bmp", painted(255, 0)),
        ("palette.gif", painted((255, 255, 255), (0, 0, 0))),
        ("blue.png", painted((0, 0, 128), (0, 0, 0))),
        ("opaque.png", painted((255, 255, 255, 255), (0, 0, 0, 255))),
        ("black-strokes.png", painted((0, 0, 0, 255), (255, 255, 255, 0))),
        ("faint-strokes.png", painted((255, 0, 0, 60), (0, 0, 0, 0))),
    ],
)
def test_mask_file(tmp_path, name, pixels):
    np.testing.assert_array_equal(read_mask(save(tmp_path / name, pixels), SHAPE), hole())


def test_palette_mask_is_read_by_colour_and_not_by_index(tmp_path):
    image = Image.fromarray(painted(0, 1))
    image.putpalette([255, 255, 255, 0, 0, 0])
    image.save(tmp_path / "m.png")
    np.testing.assert_array_equal(read_mask(tmp_path / "m.png", SHAPE), hole())


def test_black_and_white_mask_with_a_transparent_margin(tmp_path):
    pixels = painted((255, 255, 255, 255), (0, 0, 0, 255))
    pixels[0] = (255, 255, 255, 0)
    np.testing.assert_array_equal(read_mask(save(tmp_path / "m.png", pixels), SHAPE), hole())


@pytest.mark.parametrize(
    ("row", "expected"),
    [([0, 0, 127, 128, 255], [0, 0, 0, 1, 1]), ([0, 1, 2, 0, 20], [0, 1, 1, 0, 1])],
    ids=["anti-aliased", "labels"],
)
def test_threshold(tmp_path, row, expected):
    path = save(tmp_path / "m.png", np.array([row], np.uint8))
    assert read_mask(path, (1, 5)).tolist() == [expected]


def test_flat_mask_serves_every_plane(tmp_path):
    mask = read_mask(save(tmp_path / "m.png", hole()), (3, *SHAPE))
    np.testing.assert_array_equal(mask, [hole()] * 3)


def test_swapped_size_is_named(tmp_path):
    with pytest.raises(CommandError, match=r"24x37 but its image is 37x24; .* swapped"):
        read_mask(save(tmp_path / "m.png", hole().T), SHAPE)


def test_photograph_as_mask_warns(tmp_path):
    with pytest.warns(UserWarning, match="IMAGE, then MASK"):
        read_mask(save(tmp_path / "m.png", noise(*SHAPE)), SHAPE)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_agrees_with_pillow(tmp_path, orientation):
    with Image.open(save(tmp_path / "a.png", noise(4, 5, 3), exif=exif(orientation))) as image:
        shown = np.array(ImageOps.exif_transpose(image))
    np.testing.assert_array_equal(to_shown(noise(4, 5, 3), orientation), shown)
    np.testing.assert_array_equal(to_stored(shown, orientation), noise(4, 5, 3))


@pytest.mark.parametrize(
    ("name", "pixels", "rules"),
    [
        ("a.png", np.dstack([stripes(), painted(200, 255)]), MaskRules(alpha=True)),
        ("a.png", damaged((255, 0, 255)), MaskRules(colour=(255, 0, 255))),
        ("a.png", damaged((250, 5, 255)), MaskRules(colour=(255, 0, 255), tolerance=5)),
        ("a.png", painted(65535, 9, "uint16"), MaskRules(colour=(255, 255, 255))),
        ("a.png", painted((0, 0, 0), (0, 0, 1)), MaskRules(nodata=0)),
        ("a.tif", painted(np.nan, 1, "float32"), MaskRules(nodata=np.nan)),
        ("a.tif", painted(-99.9, 1, "float32"), MaskRules(nodata=-99.9)),
        ("a.tif", painted(np.finfo("f4").min, 1, "float32"), MaskRules(nodata=-3.40282e38)),
    ],
)
def test_hole_from_the_image(tmp_path, name, pixels, rules):
    picture = read_picture(save(tmp_path / name, pixels))
    np.testing.assert_array_equal(find_hole(picture, None, rules), hole())


def test_red_strokes_on_white_are_inverted_and_then_dilated(tmp_path):
    path = save(tmp_path / "m.png", painted((255, 0, 0), (255, 255, 255)))
    expected = np.zeros(SHAPE, dtype=bool)
    expected[tuple(slice(side.start - 1, side.stop + 1) for side in BOX)] = True
    found = find_hole(read_picture(path), path, MaskRules(invert=True, dilate=1))
    np.testing.assert_array_equal(found, expected)
