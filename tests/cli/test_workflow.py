"""Sequences, guides, defects and canvases on the command line."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

import skinpaint_sobolev.cli._main
from skinpaint_sobolev import inpaint_sobolev

from ..defects.scenes import dust, scan, spoiled
from ..patches.scenes import disc
from ..series.scenes import SHAKES, logo, shot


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


def test_only_the_parts_at_the_border_are_filled(run):
    photo, sun, corner = 0.8 * shot(SHAKES)[0], disc((64, 80), 5), disc((64, 80), 9, (0, 0))
    put("a.png", np.where((sun | corner)[..., None], 1, photo))
    assert run("a.png --mask-color white --mask-border --save-mask m.png -o out.png")[0] == 0
    assert_array_equal(get("m.png") > 0, corner)
    assert get("out.png")[sun].min() == 255 > get("out.png")[corner].max()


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


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_sequence_that_fails_half_way_replaces_no_frame(run, monkeypatch, step):
    def failing(*arguments):
        calls.append(step)
        if len(calls) == 3:
            raise OSError(28, "No space left on device")
        return works(*arguments)

    for number in range(4):
        put(f"clip/{number}.png", np.where(disc((16, 16), 2), 1, 0.3))
    before = {path: path.read_bytes() for path in Path("clip").iterdir()}
    calls, works = [], getattr(os, step)
    monkeypatch.setattr(os, step, failing)
    status, (line,) = run("clip --sequence --mask-color white -f -o clip")
    assert (status, "no file was changed" in line) == (1, True)
    assert {path: path.read_bytes() for path in Path("clip").iterdir()} == before


def test_a_folder_gives_the_same_files_and_lines_from_several_processes(run, monkeypatch):
    for number in range(4):
        put(f"in/{number}.png", np.random.default_rng(number).random((24, 37)))
    Path("in/2.png").write_text("no picture")
    alone = run("in mask.png --workers 1 -o out/")
    os.rename("out", "alone")
    monkeypatch.setattr(skinpaint_sobolev.cli._main, "_WORTH_PROCESSES", -1)
    monkeypatch.setattr(skinpaint_sobolev, "inpaint_sobolev", None)  # This process cannot fill.
    assert run("in mask.png --workers 2 -o out/") == alone
    assert alone[1][-1] == "skinpaint: 1 of 4 images failed"
    for path in Path("alone").iterdir():
        assert Path("out", path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("role", ["source", "guide"])
@pytest.mark.parametrize(
    ("image", "other"),
    [
        (np.uint16(257), np.uint8(1)),
        (np.uint8(1), np.uint16(257)),
        (np.float32(1 / 255), np.uint8(1)),
        (np.uint8(1), np.float32(1 / 255)),
        (np.float32(1), np.uint16(1)),
    ],
)
def test_a_source_or_guide_of_another_depth_is_put_on_the_images_scale(run, role, image, other):
    texture = np.random.default_rng(0).integers(90, 110, (24, 37), np.uint8)
    tifffile.imwrite("a.tif", texture * image)
    tifffile.imwrite("b.tif", texture * other)
    assert run(f"a.tif mask.png --{role} b.tif -q -o out.tif") == (0, [])
    np.testing.assert_allclose(tifffile.imread("out.tif") / image, 100, atol=15)


@pytest.mark.parametrize(("source", "target"), [("gif", "png"), ("bmp", "tif"), ("png", "tif")])
def test_a_palette_picture_keeps_its_indices_in_another_format(run, source, target):
    picture = Image.fromarray(levels(shot(SHAKES)[0, :24, :37])).quantize(8)
    picture.save(f"a.{source}")
    assert run(f"a.{source} mask.png -q -o out.{target}")[0] == 0
    outside = ~get("mask.png")
    with Image.open(f"a.{source}") as old, Image.open(f"out.{target}") as new:
        assert (new.mode, new.getpalette()[:24]) == ("P", old.getpalette()[:24])
        assert_array_equal(np.array(new)[outside], np.array(old)[outside])
        assert np.max(new) < 8


@pytest.mark.parametrize("label", ["unspecified", "unassalpha"])
def test_a_scanners_infrared_plane_shows_the_dust_whatever_its_label(run, label):
    rng = np.random.default_rng(0)
    specks = sum(disc((96, 96), 2, centre) for centre in rng.uniform(8, 88, (12, 2))) > 0
    planes = np.dstack([rng.uniform(0.2, 0.8, (96, 96, 3)), rng.normal(0.8, 0.005, (96, 96))])
    planes[specks] *= 0.5
    tifffile.imwrite("a.tif", levels(planes), photometric="rgb", extrasamples=[label])
    assert run("a.tif --find-defects --save-mask m.png")[0] == 0
    assert get("m.png")[specks].all()
    assert np.mean(get("m.png") > 0) < 4 * specks.mean()
