"""The whole command, through the real engine."""

import os
import shlex
import shutil
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import skinpaint_sobolev
from skinpaint_sobolev.cli import main
from skinpaint_sobolev.cli._edit import images_to_edit, open_picture
from skinpaint_sobolev.cli._parser import parse_arguments

from . import samples
from .samples import BOX, SHAPE, damaged, hole, load, noise, save, stripes, to_stored


@pytest.fixture
def calls(monkeypatch):
    """Record the options of each call of the engine."""
    engine, recorded = skinpaint_sobolev.inpaint_sobolev, []

    def spy(image, mask, **options):
        recorded.append(options)
        return engine(image, mask, **options)

    monkeypatch.setattr(skinpaint_sobolev, "inpaint_sobolev", spy)
    return recorded


def assert_restored(path):
    np.testing.assert_allclose(load(path, "RGB"), stripes().astype(int), atol=2)


@pytest.mark.parametrize("flags", ["", "--no-blend", "--method exact", "--method exact --no-blend"])
def test_fills_the_hole(run, flags):
    assert run(f"in.png {flags} mask.png -o out.png") == (0, ["skinpaint: wrote out.png"])
    assert_restored("out.png")


def test_only_the_options_given_reach_the_engine(run, calls):
    run("--wrap in.png mask.png -o out.png --order 0 --search-radius none --n-trials 2 --seed 7")
    fixed = {"channel_axis": -1, "preserve_range": True, "progress": False}
    given = {"order": 0, "search_radius": None, "n_trials": 2, "seed": 7, "wrap_axes": (1,)}
    assert calls == [fixed | given]


def test_every_option_of_the_fill_is_accepted(run):
    flags = (
        "--method exact --patch-size 5 --order 2 --structure-weight 0.5 --norm l1 "
        "--priority raster --max-iter 1 --search-radius 12 --workers 1"
    )
    assert run(f"in.png mask.png -q -o out.png {flags}") == (0, [])
    assert_restored("out.png")


@pytest.mark.parametrize("orientation", [2, 6, 7])
def test_mask_lies_as_the_viewer_shows_the_image(run, orientation):
    save("in.png", to_stored(damaged(), orientation), exif=samples.exif(orientation))
    run("in.png mask.png -o out.png")
    with Image.open("out.png") as image:
        np.testing.assert_allclose(ImageOps.exif_transpose(image), stripes().astype(int), atol=2)


def test_palette_image_gets_only_indices_that_it_uses(run):
    indices = noise(*SHAPE, 1, top=2) * 2
    palette = [(0, 0, 0), (128, 128, 128), (255, 255, 255)]
    samples.save_png("in.png", indices, palette=palette, bitdepth=2)
    run("in.png mask.png -o out.png")
    written, info = samples.load_png(Path("out.png"))
    assert (info["bitdepth"], info["palette"], set(written.flat)) == (2, palette, {0, 2})
    np.testing.assert_array_equal(written[~hole()], indices[~hole()])


def test_hole_from_alpha_becomes_opaque(run):
    save("in.png", np.dstack([damaged(), ~hole() * np.uint8(255)]))
    run("in.png --mask-alpha -o out.png")
    assert_restored("out.png")
    assert (load("out.png")[..., 3] == 255).all()


@pytest.mark.parametrize("colour", ["white", "#ffffff", "ffffff", "255,255,255"])
def test_hole_from_a_marker_colour(run, colour):
    run(f"in.png --mask-color {colour} -o out.png")
    assert_restored("out.png")


@pytest.mark.parametrize("value", ["-9999", "-1e30", "nan"])
def test_nodata_in_a_volume(run, value):
    volume = np.stack([stripes()[..., 0].astype("float32") - 500] * 5)
    broken = volume.copy()
    broken[2][BOX] = float(value)
    tifffile.imwrite("in.tif", broken)
    run(f"in.tif --nodata {value} -o out.tif")
    np.testing.assert_allclose(tifffile.imread("out.tif"), volume, atol=2)


@pytest.mark.parametrize("value", [-9999, np.nan])
def test_missing_data_beside_the_hole_neither_changes_nor_spreads(run, value):
    heights = noise(*SHAPE, dtype="float32", top=10) + 100
    heights[:, :13] = value
    tifffile.imwrite("in.tif", heights, extratags=[(42113, "s", 0, "-9999", True)])
    run("in.tif mask.png -o out.tif")
    written = tifffile.imread("out.tif")
    np.testing.assert_array_equal(written[~hole()], heights[~hole()])
    np.testing.assert_allclose(written[BOX], 105, atol=15)


def test_signal_in_npy(run):
    signal = np.tile([0, 5, -7, 2], 20).astype(">i2")
    gap = np.arange(80) // 6 == 5
    np.save("in.npy", np.where(gap, 99, signal).astype(">i2"))
    np.save("mask.npy", gap)
    run("in.npy mask.npy --method exact -o out.npy")
    np.testing.assert_array_equal(np.load("out.npy"), signal, strict=True)


@pytest.mark.parametrize("flags", ["--source two.png", "--source rgba.png", ""])
def test_copies_only_from_the_source_mask(run, flags):
    left = np.indices(SHAPE)[1] < 12
    two_tone = np.where(left[..., None], (7, 8, 9), stripes()).astype(np.uint8)
    Image.open(save("two.png", two_tone)).convert("RGBA").save("rgba.png")
    save("left.png", left)
    image = "in.png" if flags else "two.png"
    run(f"{image} mask.png {flags} --source-mask left.png --no-blend -o out.png")
    assert (load("out.png")[BOX] == (7, 8, 9)).all()


@pytest.mark.parametrize("mask", ["mask.png", "masks", "masks/{name}.bmp"])
def test_batch_goes_on_after_a_bad_file(run, mask):
    os.mkdir("masks")
    for name in "abc":
        shutil.copy("in.png", f"{name}.png")
        save(f"masks/{name}.bmp", hole())
    Path("b.png").write_bytes(Path("in.png").read_bytes()[:60])
    status, lines = run(f"?.png --mask {mask} -q -o out")
    assert (status, len(lines), lines[1]) == (1, 2, "skinpaint: 1 of 3 images failed")
    assert "b.png: this PNG file is truncated" in lines[0]
    assert sorted(os.listdir("out")) == ["a.png", "c.png"]
    assert_restored("out/c.png")


@pytest.mark.parametrize("mask", ["mask.png", "--mask mask.png", "--mask {name}.mask.png"])
def test_folder_of_images(run, mask):
    os.replace("in.png", "a.PNG")
    save("b.bmp", damaged())
    Path("notes.txt").touch()
    Path("._a.png").touch()
    if "{name}" in mask:
        shutil.copy("mask.png", "a.mask.png")
        os.replace("mask.png", "b.mask.png")
    assert run(f". {mask} -q -o out") == (0, [])
    assert sorted(os.listdir("out")) == ["a.PNG", "b.png"]
    assert_restored("out/b.png")


def test_ignored_pixels_are_neither_read_nor_filled(run):
    land = np.indices(SHAPE)[1] >= 17
    save("land.png", land)
    for name, value in (("a", 0), ("b", 255)):
        save(f"{name}.png", np.where(land[..., None], np.uint8(value), damaged()))
    assert run("a.png b.png --mask mask.png --ignore-mask land.png -q -o out") == (0, [])
    for name, value in (("a", 0), ("b", 255)):
        assert (load(f"out/{name}.png")[land] == value).all()
    np.testing.assert_array_equal(load("out/a.png")[~land], load("out/b.png")[~land])
    assert (load("out/a.png")[~land] < 255).all()


def test_dilation_crosses_a_wrapped_seam(run):
    pixels = np.full(SHAPE, 50, np.uint8)
    pixels[8:12, [-1, 0, 1]] = 255
    save("in.png", pixels)
    save("mask.png", (pixels == 255) & (np.indices(SHAPE)[1] == 0))
    assert run("in.png mask.png --wrap xy --dilate 1 -q -o out.png") == (0, [])
    assert (load("out.png") == 50).all()


def test_colour_under_zero_alpha_has_no_effect(run):
    alpha = (np.indices(SHAPE)[1] < 17) * np.uint8(255)
    for name, hidden in (("a", noise(*SHAPE, 3)), ("b", np.uint8(0))):
        save(f"{name}.png", np.dstack([np.where(alpha[..., None], stripes(), hidden), alpha]))
    assert run("a.png b.png --mask mask.png -q -o out") == (0, [])
    np.testing.assert_array_equal(load("out/a.png")[BOX], load("out/b.png")[BOX])
    np.testing.assert_array_equal(load("out/a.png")[~hole()], load("a.png")[~hole()])


def test_alpha_that_the_fill_closes_fits_a_jpeg(run):
    save("in.png", np.dstack([damaged(), ~hole() * np.uint8(255)]))
    assert run("in.png --mask-alpha -o out.jpg")[0] == 0
    np.testing.assert_allclose(load("out.jpg"), stripes().astype(int), atol=20)


def test_output_pattern_changes_the_format(run):
    run("in.png mask.png -o new/{name}-clean.tif")
    assert_restored("new/in-clean.tif")


def test_image_is_replaced_only_with_force(run):
    assert run("in.png mask.png -o in.png")[0] == 1
    np.testing.assert_array_equal(load("in.png"), damaged())
    assert run("in.png mask.png -o in.png --force")[0] == 0
    assert_restored("in.png")


def test_empty_hole_warns_and_copies_the_file(run):
    status, (line,) = run("in.png --mask-color magenta -q -o out.png")
    assert (status, Path("out.png").read_bytes()) == (0, Path("in.png").read_bytes())
    assert "raise --tolerance" in line


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("", 2, "try --demo"),
        ("in.png -o out.png", 2, "say what to fill"),
        ("in.png mask.png", 2, "-o OUT"),
        ("in.png in.png mask.png -o out", 2, "name the mask with --mask"),
        ("in.png mask.png --mask-alpha -o out.png", 2, "every file named is an image"),
        ("in.png other/in.png --mask mask.png -f -o out", 2, "two results"),
        ("in.png mask.png -f -o mask.png", 2, "could replace an input"),
        ("in.png mask.png -o out.png --dilate -1", 2, "--dilate: expected a whole number"),
        ("in.png mask.png -o out.png --tolerance 3", 2, "needs --mask-color"),
        ("in.png --mask-color 300,0,0 -o out.png", 2, "expected a colour"),
        ("in.png mask.png -o out.png --figure f.txt", 2, "figure's name"),
        ("--edit in.png --nodata 0", 2, "no use for --nodata"),
        ("--demo in.png", 2, "its own picture"),
        ("gone.png mask.png -o out.png", 1, "gone.png: cannot read it"),
        ("in.png gone.png -o out.png", 1, "mask gone.png: cannot read it"),
        (". mask.png -o out.png", 2, "give a folder"),
        ("in.png mask.png --source . -o out.png", 1, "it is a folder"),
        ("in.png mask.png --spread s.tif -o out.png", 2, "--spread needs --average"),
        ("in.png mask.png --average --spread s.png -o out.png", 2, "a spread's name"),
        ("in.png mask.png --average --no-blend -o out.png", 2, "and --no-blend forbids"),
        ("in.png mask.png --wrap 1 -o out.png", 2, "left and right meet"),
        ("in.png mask.png --wrap z -o out.png", 1, "--wrap takes only xy"),
        ("in.png mask.png --ignore-mask out.png -f -o out.png", 2, "could replace an input"),
        ("in.png mask.png --method exact --n-trials 2 -o out.png", 2, "--n-trials"),
        ("in.png mask.png -o out.gif", 1, "end the name in .png"),
        ("in.png mask.png -o in.png/out.png", 1, "not a writable folder"),
        ("in.png --mask-alpha -o out.png", 1, "no transparency"),
        ("in.png mask.png --source mask.png -o out.png", 1, "is grey but the image is RGB"),
        ("in.png mask.png --patch-size 4 -o out.png", 2, "--patch-size 4 is not valid"),
        ("in.png mask.png --seed many -o out.png", 2, "--seed"),
        ("in.png mask.png --dilate 99 -o out.png", 1, "See --invert-mask"),
    ],
)
def test_bad_input_gives_one_line_and_writes_nothing(run, arguments, status, words):
    returned, (line,) = run(arguments)
    assert returned == status
    assert words in line
    assert sorted(os.listdir()) == ["in.png", "mask.png"]


def test_interruption_is_one_line(run, monkeypatch):
    def interrupt(*args, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(skinpaint_sobolev, "inpaint_sobolev", interrupt)
    assert run("in.png mask.png -o out.png") == (130, ["skinpaint: interrupted"])


def test_progress_bar_on_a_terminal(run, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert any(line.startswith("filling") for line in run("in.png mask.png -o a.png")[1])
    assert any(line.startswith("finding") for line in run("in.png --find-defects -o c.png")[1])
    assert run("in.png mask.png -q -o b.png") == (0, [])


def test_figure(run):
    pytest.importorskip("skinpaint_sobolev.plot")
    assert run("in.png mask.png -q -o out.png --figure how.png") == (0, [])
    assert load("how.png").std() > 10


def test_figure_without_matplotlib(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, (line,) = run("in.png mask.png -o out.png --figure how.png")
    assert status == 2
    assert "skinpaint-sobolev[plot]" in line


def test_the_editor_saves_through_the_commands_writer(run, monkeypatch):
    def edit(paths, read):
        file = read(paths[0])
        said.extend(file.write(stripes(), ~file.mask, file.output, replace=False))

    said, editor = [], types.SimpleNamespace(edit=edit)
    monkeypatch.setitem(sys.modules, "skinpaint_sobolev._napari.editor", editor)
    monkeypatch.setattr("skinpaint_sobolev.cli._edit._check_desktop", lambda: None)
    Path("in.png").write_bytes(Path("in.png").read_bytes() * 2)
    assert run("--edit in.png") == (0, [])
    assert_restored("in-filled.png")
    assert Path("in-filled.png").read_bytes().count(b"IHDR") == 1
    assert "after the end of the picture" in said[0]


@pytest.mark.parametrize(
    ("line", "queued"),
    [
        ("in.png mask.png", "in.png mask.png"),
        ("*.png --mask mask.png", "in.png lone-filled.png"),
        ("in-filled.png in-mask.png in.png", "in.png"),
        ("in-filled.png", "in-filled.png"),
    ],
)
def test_the_editor_queues_each_picture_but_no_result_or_mask_of_another(run, line, queued):
    for name in ("in-filled.png", "in-mask.png", "lone-filled.png"):
        shutil.copy("in.png", name)
    assert images_to_edit(parse_arguments(["--edit", *line.split()])) == [
        *map(Path, queued.split())
    ]


def test_the_editor_fills_a_files_other_pages_when_it_saves(run):
    with tifffile.TiffWriter("a.tif") as writer:
        writer.write(damaged(), metadata=None)
        writer.write(damaged()[..., 0], metadata=None)
    file = open_picture(parse_arguments(["--edit", "a.tif"]), [], Path("a.tif"))
    assert file.write(stripes(), hole(), file.output, replace=False) == []
    np.testing.assert_allclose(tifffile.imread(file.output, key=1), stripes()[..., 0] * 1.0, atol=2)
    tifffile.imwrite("a.tif", noise(20, 20), append=True, metadata=None)
    with pytest.raises(ValueError, match="the mask does not fit"):
        open_picture(parse_arguments(["--edit", "a.tif"]), [], Path("a.tif"))


def test_a_png_loads_only_what_it_needs(run):
    script = """
import sys, skinpaint_sobolev
from skinpaint_sobolev.cli import main
from skinpaint_sobolev.cli._edit import images_to_edit, open_picture
from skinpaint_sobolev.cli._parser import parse_arguments

def loaded():
    print(*{name.partition(".")[0] for name in sys.modules})

skinpaint_sobolev.inpaint_sobolev = lambda image, **options: image
assert main(["in.png", "mask.png", "-o", "a.png"]) == 0
loaded()
del skinpaint_sobolev.inpaint_sobolev
assert main(["in.png", "mask.png", "-o", "b.png"]) == 0
loaded()
"""
    environment = os.environ | {"PYTHONPATH": str(Path(skinpaint_sobolev.__file__).parents[1])}
    output = subprocess.check_output([sys.executable, "-c", script], text=True, env=environment)
    files_only, whole = (set(line.split()) for line in output.splitlines())
    assert files_only & {"numpy", "scipy", "skimage"} == {"numpy"}
    assert not whole & {"sklearn", "tifffile", "imagecodecs", "tqdm", "astropy", "matplotlib"}


def test_demo_twice_overwrites_nothing(run):
    Path("skinpaint-demo.png").write_bytes(b"earlier")
    assert run("--demo") == (0, ["skinpaint: wrote skinpaint-demo-2.png"])
    assert Path("skinpaint-demo.png").read_bytes() == b"earlier"
    sheet = load("skinpaint-demo-2.png")[32:]
    width = (sheet.shape[1] - 8) // 2
    tower = np.s_[135:170, 412:430]
    before, after = sheet[:, :width], sheet[:, -width:]
    assert after[tower].std() < before[tower].std() / 2
    np.testing.assert_array_equal(after[200:], before[200:])


@pytest.mark.parametrize(
    ("flag", "words"), [("--version", skinpaint_sobolev.__version__), ("--help", "examples:")]
)
def test_runs_as_a_module(flag, words):
    command = [sys.executable, "-m", "skinpaint_sobolev.cli", flag]
    root = Path(skinpaint_sobolev.__file__).parents[1]
    assert words in subprocess.check_output(command, text=True, cwd=root)


def test_every_example_of_the_help_runs_as_it_stands(run, capsys):
    fits = pytest.importorskip("astropy.io.fits")
    with pytest.raises(SystemExit):
        main(["--help"])
    text = capsys.readouterr().out
    assert text.index("--dilate N") < text.index("--guide FILE") < text.index("--order N")
    photo, measured = noise(*SHAPE, 3, top=20) + 100, noise(*SHAPE, dtype="f4", top=9)
    files = {
        **dict.fromkeys(["photo.jpg", "view.jpg", "wall.png", "bricks.png"], photo),
        **dict.fromkeys(["scans/a.tif", "scans/b.tif", "frames/1.png", "frames/2.png"], photo),
        **dict.fromkeys(["dust.png", "logo.png", "bad.png"], hole()),
        **{f"masks/{name}_mask.png": hole() for name in ("photo", "view", "marked")},
        "marked.jpg": np.where(hole()[..., None], np.uint8([255, 0, 255]), photo),
        "sketch.png": np.full((24, 45, 3), 110, np.uint8),
        "heights.tif": np.where(hole(), -9999, measured),
        "sea.tif": np.where(hole(), np.nan, measured),
        "land.png": np.indices(SHAPE)[0] > 20,
    }
    for name, pixels in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        save(name, pixels)
    fits.writeto("frame.fits", measured)
    inputs = set(Path().rglob("*"))
    examples = text.partition("examples:\n")[2].partition("\n\n")[0].splitlines()
    assert len(examples) > 9
    for example in examples:
        assert main(shlex.split(example)[1:]) == 0, (example, capsys.readouterr().err)
        written = [path for path in set(Path().rglob("*")) - inputs if path.is_file()]
        assert written
        for path in written:
            path.unlink()
