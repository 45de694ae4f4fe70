"""Masks as people save them, and holes found in the image itself."""

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps
from skimage import data

from skinpaint_sobolev._io.errors import CommandError
from skinpaint_sobolev._io.formats import read_picture
from skinpaint_sobolev._io.raster import to_shown
from skinpaint_sobolev.cli._hole import dilate, find_hole
from skinpaint_sobolev.cli._masks import read_mask
from skinpaint_sobolev.cli._settings import Settings

from .samples import BOX, SHAPE, damaged, exif, hole, load, noise, save, stripes, to_stored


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


def test_photograph_as_mask_is_refused(tmp_path):
    with pytest.raises(CommandError, match="IMAGE, then MASK"):
        read_mask(save(tmp_path / "m.jpg", noise(*SHAPE)), SHAPE)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_agrees_with_pillow(tmp_path, orientation):
    with Image.open(save(tmp_path / "a.png", noise(4, 5, 3), exif=exif(orientation))) as image:
        shown = np.array(ImageOps.exif_transpose(image))
    np.testing.assert_array_equal(to_shown(noise(4, 5, 3), orientation), shown)
    np.testing.assert_array_equal(to_stored(shown, orientation), noise(4, 5, 3))


@pytest.mark.parametrize(
    ("name", "pixels", "rules"),
    [
        ("a.png", np.dstack([stripes(), painted(200, 255)]), Settings(mask_alpha=True)),
        ("a.png", damaged((255, 0, 255)), Settings(mask_color=(255, 0, 255))),
        ("a.png", damaged((250, 5, 255)), Settings(mask_color=(255, 0, 255), tolerance=5)),
        ("a.png", painted(65535, 9, "uint16"), Settings(mask_color=(255, 255, 255))),
        ("a.png", painted((0, 0, 0), (1, 1, 1)), Settings(nodata=0)),
        ("a.tif", painted(np.nan, 1, "float32"), Settings(nodata=np.nan)),
        ("a.tif", painted(-99.9, 1, "float32"), Settings(nodata=-99.9)),
        ("a.tif", painted(np.finfo("f4").min, 1, "float32"), Settings(nodata=-3.40282e38)),
    ],
)
def test_hole_from_the_image(tmp_path, name, pixels, rules):
    picture = read_picture(save(tmp_path / name, pixels))
    np.testing.assert_array_equal(find_hole(picture, None, rules)[..., 0], hole())


def test_red_strokes_on_white_are_inverted_and_then_dilated(tmp_path):
    path = save(tmp_path / "m.png", painted((255, 0, 0), (255, 255, 255)))
    expected = np.zeros(SHAPE, dtype=bool)
    expected[tuple(slice(side.start - 1, side.stop + 1) for side in BOX)] = True
    found = find_hole(read_picture(path), path, Settings(invert_mask=True))
    np.testing.assert_array_equal(dilate(found, 1, 2)[..., 0], expected)


def hole_of(image, mask=None, **rules):
    return find_hole(read_picture(image), mask, Settings(**rules))[..., 0]


def page():
    pixels = np.full((*SHAPE, 3), 245, np.uint8)
    pixels[::6] = 30
    return pixels


def stars():
    return (noise(*SHAPE, 1) > 200) * noise(*SHAPE, 3)


@pytest.mark.parametrize("pixels", [noise(*SHAPE, 3), page(), stars()])
@pytest.mark.parametrize("paint", [(255, 0, 0), (255, 255, 255), (0, 90, 0)])
def test_painted_copy_selects_the_paint(tmp_path, pixels, paint):
    copy = save(tmp_path / "copy.png", painted(paint, pixels))
    np.testing.assert_array_equal(hole_of(save(tmp_path / "a.png", pixels), copy), hole())


def test_copy_with_an_erased_part_selects_that(tmp_path):
    copy = save(tmp_path / "copy.png", np.dstack([page(), painted(0, 255)]))
    np.testing.assert_array_equal(hole_of(save(tmp_path / "a.png", page()), copy), hole())


def test_lossy_painted_copy_needs_the_paint_named(tmp_path):
    image = save(tmp_path / "a.png", page())
    copy = save(tmp_path / "copy.jpg", painted((255, 0, 0), page()), quality=95, subsampling=0)
    with pytest.raises(CommandError, match="--mask-color"):
        hole_of(image, copy)
    np.testing.assert_array_equal(
        hole_of(image, copy, mask_color=(255, 0, 0), tolerance=60), hole()
    )


@pytest.mark.parametrize("inverted", [False, True])
def test_mask_that_resembles_a_two_tone_image_is_still_a_mask(tmp_path, inverted):
    thing = np.zeros(SHAPE, dtype=bool)
    thing[6:8, 15:18] = True
    image = save(tmp_path / "a.png", (thing ^ inverted) * np.uint8(255))
    mask = save(tmp_path / "m.png", hole() ^ inverted)
    np.testing.assert_array_equal(hole_of(image, mask, invert_mask=inverted), hole())


@pytest.mark.parametrize("pixels", [page(), painted((255, 0, 0), (255, 255, 255))])
def test_light_picture_as_mask_is_refused(tmp_path, pixels):
    with pytest.raises(CommandError, match="--invert-mask"):
        hole_of(save(tmp_path / "a.png", stripes()), save(tmp_path / "m.png", pixels))


@pytest.mark.parametrize(("dtype", "side"), [("uint8", 1), ("uint16", 2), ("float32", 2)])
def test_every_one_of_many_labels_is_selected(tmp_path, dtype, side):
    labels = np.zeros((12, 3, 12, 3), dtype)
    labels[:, :side, :, :side] = np.arange(1, 145).reshape(12, 1, 12, 1)
    labels = labels.reshape(36, 36)
    found = read_mask(save(tmp_path / "m.tif", labels), (36, 36))
    np.testing.assert_array_equal(found, labels > 0)


@pytest.mark.parametrize("ground", [(0, 0, 0), (68, 1, 84)])
def test_the_refusal_of_a_dark_palette_names_the_threshold_for_every_class(tmp_path, ground):
    classes = painted(3, 0)
    classes[15:20, 3:9], classes[15:20, 25:30] = 1, 2
    image = Image.fromarray(classes)
    image.putpalette([*ground, 100, 0, 0, 0, 0, 128, 224, 224, 192])
    image.save(tmp_path / "m.png")
    with pytest.raises(CommandError, match=f"--mask-threshold {max(ground)} all"):
        read_mask(tmp_path / "m.png", SHAPE)
    np.testing.assert_array_equal(read_mask(tmp_path / "m.png", SHAPE, max(ground)), classes > 0)


@pytest.mark.parametrize("width", [1, 5, 40])
def test_feathered_mask_is_cut_at_half(tmp_path, width):
    distance = np.hypot(*(np.indices((99, 99)) - 49))
    levels = np.rint(255 * np.clip(0.5 + (25 - distance) / width, 0, 1)).astype(np.uint8)
    found = read_mask(save(tmp_path / "m.png", levels), levels.shape)
    np.testing.assert_array_equal(found, levels > 127)


@pytest.mark.parametrize(
    ("dtype", "inside", "nodata"), [("u1", 1, 255), ("i2", 7, -9999), ("f4", 1, 3e38), ("u1", 9, 0)]
)
def test_a_masks_own_nodata_is_not_selected(tmp_path, dtype, inside, nodata):
    tags = [(42113, "s", 0, str(nodata), True)]
    tifffile.imwrite(tmp_path / "m.tif", painted(inside, nodata, dtype), extratags=tags)
    np.testing.assert_array_equal(read_mask(tmp_path / "m.tif", SHAPE), hole())


def test_mask_of_only_zero_and_nodata_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "m.tif", painted(0, 255), extratags=[(42113, "s", 0, "255", True)])
    with pytest.raises(CommandError, match="either could be the hole"):
        read_mask(tmp_path / "m.tif", SHAPE)


@pytest.mark.parametrize("width", [1, 4, 12])
def test_soft_edge_of_paint_is_part_of_the_hole(tmp_path, width):
    distance = np.hypot(*(np.indices((80, 80)) - 40))
    cover = np.clip((10 + width - distance) / width, 0, 1)[..., None]
    mixed = (noise(80, 80, 3, top=40) + 90) * (1 - cover) + cover * (255, 0, 255)
    with pytest.warns(UserWarning, match="soft edge"):
        found = hole_of(save(tmp_path / "a.png", mixed.astype(np.uint8)), mask_color=(255, 0, 255))
    assert found[cover[..., 0] > 0.1].all()
    assert not found[distance > 12 + width].any()


def glow(colour):
    distance = np.hypot(*(np.indices((160, 160)) - 80))
    return (np.exp(-((distance / 6) ** 2))[..., None] * colour).astype(np.uint8)


@pytest.mark.parametrize("paint", [(255, 0, 255), (255, 255, 255), (255, 0, 0)])
@pytest.mark.parametrize("scene", ["galaxy", "star", "red star"])
def test_hard_paint_on_a_glow_is_not_grown(tmp_path, scene, paint):
    pixels = glow((250, 250, 250) if scene == "star" else (250, 90, 60))
    if scene == "galaxy":
        pixels = np.minimum(data.hubble_deep_field()[95:255, 618:778], 254)
    disc = np.hypot(*(np.indices((160, 160)) - 80)) < 5
    pixels[disc] = paint
    np.testing.assert_array_equal(hole_of(save(tmp_path / "a.png", pixels), mask_color=paint), disc)


def test_hard_stroke_beside_a_soft_one_is_not_grown(tmp_path):
    cover = np.clip((24 - np.hypot(*(np.indices((80, 120)) - 40))) / 3, 0, 1)
    cover[30:40, 95:105] = 1
    mixed = (noise(80, 120, 3, top=40) + 90) * (1 - cover[..., None])
    mixed += cover[..., None] * (255, 0, 255)
    with pytest.warns(UserWarning, match="soft edge"):
        found = hole_of(save(tmp_path / "a.png", mixed.astype(np.uint8)), mask_color=(255, 0, 255))
    assert found[cover > 0.1].all()
    np.testing.assert_array_equal(found[:, 80:], cover[:, 80:] == 1)


@pytest.mark.parametrize("as_layer", [False, True])
@pytest.mark.parametrize(
    ("threshold", "least"), [("0.5", 255), ("127", 255), ("99", 100), ("0", 100)]
)
def test_grey_part_of_a_mask_is_refused_or_read_by_threshold(run, as_layer, threshold, least):
    levels = painted(255, 0)
    levels[15:20, 3:9] = 100
    save("mask.png", np.dstack([stripes(), levels]) if as_layer else levels)
    save("in.png", np.where(levels[..., None], 255, stripes()).astype(np.uint8))
    status, (line,) = run("in.png mask.png -q -o out.png")
    assert (status, "--mask-threshold" in line) == (1, True)
    assert run(f"in.png mask.png --mask-threshold {threshold} -q -o out.png") == (0, [])
    np.testing.assert_array_equal((load("out.png") != load("in.png")).any(-1), levels >= least)


def test_threshold_serves_the_ignore_mask_too(run):
    levels = painted(100, 0)
    levels[-3:] = 255
    save("land.png", levels)
    assert run("in.png mask.png --ignore-mask land.png --mask-threshold .5 -q -o out.png") == (
        0,
        [],
    )
    np.testing.assert_array_equal(load("out.png"), stripes())


@pytest.mark.parametrize("pixels", [noise(*SHAPE), page()[..., 0]])
def test_threshold_takes_a_mask_that_is_refused_without_it(tmp_path, pixels):
    image, mask = save(tmp_path / "a.png", stripes()), save(tmp_path / "m.png", pixels)
    with pytest.raises(CommandError, match=r"--mask-threshold 0\.5"):
        hole_of(image, mask)
    np.testing.assert_array_equal(hole_of(image, mask, mask_threshold=0.5), pixels > 127)


@pytest.mark.parametrize(
    "flags",
    [
        "mask.png --mask-threshold -1",
        "mask.png --mask-threshold nan",
        "--mask-color red --mask-threshold 0.5",
        "mask.png --nodata-per-band",
    ],
)
def test_flag_that_cannot_apply_is_wrong_usage(run, flags):
    status, (line,) = run(f"in.png {flags} -o out.png")
    assert status == 2
    assert flags.split("--")[-1].split()[0] in line


DISTANCE = np.hypot(*(np.indices((96, 96)) - 40))


def in_every_format(folder, levels):
    np.save(folder / "m.npy", levels.astype(np.int64))
    yield folder / "m.npy"
    yield save(folder / "deep.png", levels * np.uint16(257))
    yield save(folder / "m.tif", levels / np.float32(255))
    yield from (save(folder / f"m.{suffix}", levels) for suffix in ("png", "jpg", "webp", "gif"))


@pytest.mark.parametrize("softness", [0.1, 1, 12])
def test_an_ordinary_mask_selects_the_same_in_every_format(tmp_path, softness):
    levels = np.rint(255 * np.clip(0.5 + (18.2 - DISTANCE) / softness, 0, 1)).astype(np.uint8)
    for path in in_every_format(tmp_path, levels):
        wrong = read_mask(path, levels.shape) != (levels > 127)
        assert not wrong[abs(DISTANCE - 18.2) > 0.5].any(), path


@pytest.mark.parametrize(
    ("grey", "box"), [(30, np.s_[75:90, 70:85]), (110, np.s_[30:50, 55:80]), (110, np.s_[80:82])]
)
def test_a_grey_patch_or_line_is_refused_in_every_format(tmp_path, grey, box):
    levels = np.zeros((96, 96), np.uint8)
    levels[box] = grey
    levels[DISTANCE < 18] = 255
    for path in in_every_format(tmp_path, levels):
        with pytest.raises(CommandError, match="--mask-threshold"):
            read_mask(path, levels.shape)


@pytest.mark.parametrize("rows", [slice(30, 50), slice(70, None)])
def test_dark_on_light_is_refused_in_every_format_until_a_flag_says_which(tmp_path, rows):
    levels = np.full((96, 96), 255, np.uint8)
    levels[rows, 16:64] = 0
    image = save(tmp_path / "a.png", noise(96, 96))
    for path in in_every_format(tmp_path, levels):
        with pytest.raises(CommandError, match=r"--invert-mask.*--mask-threshold"):
            hole_of(image, path)
        np.testing.assert_array_equal(hole_of(image, path, invert_mask=True), levels == 0)
        np.testing.assert_array_equal(hole_of(image, path, mask_threshold=0.5), levels > 0)


@pytest.mark.filterwarnings("ignore:.*the hole is grown")
@pytest.mark.parametrize("suffix", ["jpg", "webp"])
@pytest.mark.parametrize("paint", [(255, 0, 255), (0, 255, 0), (255, 255, 255)])
def test_thin_paint_is_found_in_a_lossy_file(tmp_path, suffix, paint):
    pixels, (rows, columns) = (
        np.minimum(data.chelsea()[100:196, 150:246], 200),
        np.indices((96, 96)),
    )
    stroke = (abs(columns - 20 - rows / 3) < 1) | (columns == 80)
    pixels[stroke] = paint
    found = hole_of(save(tmp_path / f"a.{suffix}", pixels, quality=90), mask_color=paint)
    assert found[stroke].mean() > 0.9
    assert not found[70:, :20].any()


def test_lossy_file_without_the_paint_fails(run):
    save("in.jpg", data.chelsea()[:96, :96])
    status, (line,) = run("in.jpg --mask-color magenta -o out.jpg")
    assert (status, "raise --tolerance" in line) == (1, True)


@pytest.mark.parametrize("quality", [60, 90])
@pytest.mark.parametrize("thing", [(255, 0, 0), (0, 0, 0)])
def test_ringing_goes_with_the_thing_and_a_wide_mask_is_not_grown(tmp_path, thing, quality):
    ground = np.array([90, 150, 210], np.uint8)
    pixels = np.where(DISTANCE[..., None] < 13, np.uint8(thing), ground)
    image = save(tmp_path / "a.jpg", pixels, quality=quality)
    with pytest.warns(UserWarning, match="ripples"):
        found = hole_of(image, save(tmp_path / "m.png", DISTANCE < 13))
    assert abs(load(image).astype(int) - ground)[~found].max() < 16
    wide = save(tmp_path / "m.png", DISTANCE < 32)
    np.testing.assert_array_equal(hole_of(image, wide), DISTANCE < 32)


DISC = np.hypot(*(np.indices((96, 128)) - 45)) < 13


@pytest.mark.parametrize(("suffix", "quality"), [("jpg", 60), ("jpg", 92), ("webp", 80)])
@pytest.mark.parametrize(
    ("pixels", "is_plain"),
    [
        (DISC[..., None] * [255, 0, 0], True),
        (16 + 219 * DISC, True),
        (1 * DISC, False),
        (255 * DISC + 128 * np.roll(DISC, 50, axis=1), False),
    ],
    ids=["red", "video range", "0 and 1", "half grey"],
)
def test_a_lossy_mask_selects_what_it_did_or_is_refused(
    tmp_path, suffix, quality, pixels, is_plain
):
    path = save(tmp_path / f"m.{suffix}", pixels.astype(np.uint8), quality=quality)
    if is_plain:
        assert np.sum(read_mask(path, DISC.shape) != DISC) < 0.05 * DISC.sum()
    else:
        with pytest.raises(CommandError, match="--mask-threshold"):
            read_mask(path, DISC.shape)


def test_a_photo_of_fine_bright_lines_is_no_mask(tmp_path):
    lines = np.indices((96, 128))[1] % 4 == 0
    path = save(tmp_path / "m.png", np.where(lines, np.uint8(255), noise(96, 128, top=70)))
    with pytest.raises(CommandError, match="photograph"):
        read_mask(path, lines.shape)
