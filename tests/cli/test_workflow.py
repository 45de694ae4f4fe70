"""Sequences, guides, defects and canvases on the command line."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from skinpaint_sobolev import inpaint_sobolev

from ..patches.scenes import disc
from ..series.scenes import SHAKES, logo, shot
from ..test_defects import dust, scan, spoiled


def levels(image):
    return np.rint(255 * np.clip(image, 0, 1)).astype(np.uint8)


def put(name, image, **options):
    Path(name).parent.mkdir(exist_ok=True)
    Image.fromarray(levels(image)).save(name, **options)


def get(name):
    with Image.open(name) as picture:
        return np.array(picture)


def test_a_sequence_is_a_folder_or_a_file_of_pages(run):
    frames = shot(SHAKES)
    want = inpaint_sobolev(
        levels(frames), logo(), time_axis=0, channel_axis=-1, preserve_range=True
    )
    put("logo.png", logo())
    for number, frame in enumerate(frames, 7):
        put(f"clip/{number}.png", frame)
    tifffile.imwrite("clip.tif", levels(frames), photometric="rgb")
    assert run("clip logo.png --sequence -o out/")[0] == 0
    assert_array_equal([get(f"out/{number}.png") for number in range(7, 13)], want)
    assert run("clip.tif logo.png --sequence -o out.tif")[0] == 0
    assert_array_equal(tifffile.imread("out.tif"), want)
    put("clip/13.png", frames[0, ..., 0])
    status, said = run("clip logo.png --sequence -o other/")
    assert (status, "one size and kind" in said[0], Path("other").exists()) == (1, True, False)
    assert (
        "a folder or a file of several pages"
        in run("clip/7.png logo.png --sequence -o a.png")[1][0]
    )


def test_a_guide_with_transparency(run):
    photo, hole = shot(SHAKES)[0], disc((64, 80), 14)
    guide = np.dstack([photo[::-1], np.indices(hole.shape)[1] < 40])
    for name, image in {"a.png": photo, "m.png": hole, "g.png": guide}.items():
        put(name, image)
    assert run("a.png m.png --guide g.png -o out.png")[0] == 0
    want = inpaint_sobolev(
        levels(photo), hole, guide=levels(guide), channel_axis=-1, preserve_range=True
    )
    assert_array_equal(get("out.png"), want)


def test_a_folder_of_scans_is_cleaned_and_its_masks_can_be_used_again(run, capsys):
    from skinpaint_sobolev.cli import main

    for seed in range(2):
        put(f"scans/{seed}.png", spoiled(scan(), dust(seed)))
    assert (
        main(
            [
                "scans",
                "--find-defects",
                "--polarity",
                "light",
                "-o",
                "clean/",
                "--save-mask",
                "masks/",
            ]
        )
        == 0
    )
    assert f"marked {np.count_nonzero(get('masks/1.png'))} pixels" in capsys.readouterr().err
    assert abs(get("clean/1.png") - 255 * scan())[dust(1)].mean() < 15
    assert run("scans --mask masks -o again/")[0] == 0
    assert_array_equal(get("again/1.png"), get("clean/1.png"))
    assert run("scans/1.png --find-defects --polarity light --save-mask only.png")[0] == 0
    assert_array_equal(get("only.png"), get("masks/1.png"))
    assert run("scans/1.png mask.png --max-size 3 -o x.png")[0] == 2


@pytest.mark.parametrize(
    ("size", "left", "top", "shape"),
    [
        ("4", 4, 4, (72, 88)),
        ("10%,0", 8, 0, (64, 96)),
        ("1,2,3,4", 1, 2, (70, 84)),
        ("90x64", 5, 0, (64, 90)),
    ],
)
def test_the_canvas_grows_as_it_is_shown(run, size, left, top, shape):
    photo, exif = shot(SHAKES)[0], Image.Exif()
    exif.update({0x0112: 6, 0x013B: "Ada"})
    exif.get_ifd(0x8769).update({40962: 64, 40963: 80, 37396: (3, 4)})
    put("a.png", np.rot90(photo), exif=exif)
    Path("a.pgw").write_text("1 0 0 -1 0 0")
    status, said = run(f"a.png --extend {size} -o out.png")
    out = get("out.png")
    assert (status, out.shape[:2]) == (0, shape)
    assert_array_equal(out[top:, left:][:64, :80], levels(photo))
    assert out[:, 0].std() > 5
    with Image.open("out.png") as saved:
        assert saved.getexif()[0x013B] == "Ada"
        assert saved.getexif().get_ifd(0x8769) == {40962: shape[1], 40963: shape[0]}
    assert "a.pgw may describe the old size" in said[-2]
    assert not Path("out.pgw").exists()


def test_only_the_parts_at_the_border_are_filled(run):
    photo, sun, corner = 0.8 * shot(SHAKES)[0], disc((64, 80), 5), disc((64, 80), 9, (0, 0))
    put("a.png", np.where((sun | corner)[..., None], 1, photo))
    assert run("a.png --mask-color white --mask-border --save-mask m.png -o out.png")[0] == 0
    assert_array_equal(get("m.png") > 0, corner)
    assert get("out.png")[sun].min() == 255 > get("out.png")[corner].max()


def test_hints_at_an_inverted_mask_and_at_ringing(run):
    thing = disc((64, 80), 14)
    put("a.jpg", np.where(thing[..., None], (1, 0.5, 0), 0.2 * shot(SHAKES)[0]))
    put("wrong.png", ~thing)
    put("tight.png", disc((64, 80), 16))
    assert any("--invert-mask" in line for line in run("a.jpg wrong.png -o 1.png")[1])
    assert any("--dilate" in line for line in run("a.jpg tight.png -o 2.png")[1])
    assert not any("--dilate" in line for line in run("a.jpg tight.png --dilate 8 -o 3.png")[1])


@pytest.mark.parametrize("flags", ["--each-plane --wrap", "--sequence"])
def test_a_saved_mask_is_grown_alike_with_and_without_a_fill(run, flags):
    hole = np.zeros((6, 64, 80), np.uint8)
    hole[2, 30:34, :3] = 255
    tifffile.imwrite("a.tif", levels(shot(SHAKES)), photometric="rgb")
    tifffile.imwrite("m.tif", hole)
    assert run(f"a.tif m.tif --dilate 2 {flags} --save-mask alone.tif")[0] == 0
    assert run(f"a.tif m.tif --dilate 2 {flags} --save-mask filled.tif -o out.tif")[0] == 0
    alone = tifffile.imread("alone.tif")
    assert_array_equal(alone, tifffile.imread("filled.tif"))
    assert (alone[1].any(), alone[2, :, -1].any()) == (False, "--wrap" in flags)


def test_a_lossy_name_for_the_mask_is_refused_before_anything_is_written(run):
    status, said = run("in.png mask.png -o out.png --save-mask m.jpg")
    assert (status, "would blur the mask" in said[0], Path("out.png").exists()) == (1, True, False)
