"""``skinpaint --edit``, from the command line to the saved file."""

from .desktop import DOCK, Dialogs, User, napari, pytestmark  # isort: skip  # noqa: F401

import gc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms

from skinpaint_sobolev._napari.editor import Editor
from skinpaint_sobolev._napari.panel import FillPanel
from skinpaint_sobolev.cli import main
from skinpaint_sobolev.cli._edit import edit_paths, open_picture
from skinpaint_sobolev.cli._parser import parse_arguments

from .desktop import delete_closed_widgets, wait_until
from .pictures import SPOT, STROKE, coloured, grass, spotted

ORIENTATION, ARTIST = 0x0112, 0x013B


@pytest.fixture
def dialogs(monkeypatch):
    return Dialogs(monkeypatch)


@pytest.fixture
def edit(tmp_path, monkeypatch, notices, dialogs):
    """Run the command, and return the user at its window in place of Qt's endless loop."""
    users = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(napari, "run", lambda: users.append(User(napari.current_viewer())))

    def edit(*arguments):
        assert main(["--edit", *arguments]) == 0
        (user,) = users
        user.more_buttons = user.panel.findChild(Editor).buttons
        user.settle()
        gc.freeze()  # napari collects garbage whenever a layer is removed
        return user

    yield edit
    for user in users:
        dialogs.answers = ["Discard"]
        if not user.closed:
            user.viewer.close()
    gc.unfreeze()
    delete_closed_widgets()


def remove_spot(user):
    user.drag(*STROKE)
    user.click("Fill")


def test_a_photo_is_painted_filled_and_saved_with_its_metadata(edit, notices):
    photo, exif = spotted(coloured()), Image.Exif()
    exif.update({ORIENTATION: 6, ARTIST: "Ada"})
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(np.rot90(photo)).save("photo.png", exif=exif, icc_profile=profile)
    user = edit("photo.png")
    brush = user.viewer.layers.selection.active
    assert (brush.name, brush.mode) == ("photo mask", "paint")
    for corner in ((0, 0), (79, 95)):
        assert user.canvas.native.rect().contains(user.on_screen(brush, corner))
    assert_array_equal(user.data("photo"), photo)
    remove_spot(user)
    user.type("Ctrl+S")
    assert user.status == "Saved photo-filled.png." and notices == []
    with Image.open("photo-filled.png") as saved:
        assert saved.info["icc_profile"] == profile and saved.getexif()[ARTIST] == "Ada"
        assert_array_equal(np.rot90(saved, -1), user.data("photo filled"))
        assert np.max(saved) < 200

    user.click(user.panel.parentWidget().titleBarWidget().close_button)
    user.open_panel()  # the Plugins menu shows the same panel again
    assert user.window.findChildren(FillPanel) == [user.viewer.window.dock_widgets[DOCK]]
    user.viewer.layers.select_all()
    user.viewer.layers.remove_selected()
    assert user.names() == ["photo"] and user.viewer.title.startswith("photo.png*")


def test_a_thumbnail_of_what_was_removed_is_not_saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(spotted(coloured())).save("photo.jpg", quality=95)
    Image.fromarray(spotted(coloured())).resize((24, 20)).save("small.jpg")
    thumbnail, stored = (tmp_path / "small.jpg").read_bytes(), (tmp_path / "photo.jpg").read_bytes()
    segment = b"JFXX\0\x10" + thumbnail
    header = b"\xff\xe0" + (len(segment) + 2).to_bytes(2)
    (tmp_path / "photo.jpg").write_bytes(stored[:20] + header + segment + stored[20:])
    args = parse_arguments(["--edit", "photo.jpg"])
    file = open_picture(args, [], Path("photo.jpg"))
    file.write(coloured(), spotted() == 255, file.output, replace=False)
    assert thumbnail[-100:] not in (tmp_path / "photo-filled.jpg").read_bytes()
    with Image.open("photo-filled.jpg") as saved:
        assert np.asarray(saved)[SPOT].max() < 200


def test_bands_keep_their_depth_and_are_filled_together_with_the_commands_options(edit, dialogs):
    bands = np.stack([spotted(np.roll(grass(), step, 0)) for step in range(5)], -1) * np.uint16(200)
    tifffile.imwrite("bands.tif", bands, photometric="minisblack", planarconfig="contig")
    Path("bands.tfw").write_text("1\n0\n0\n-1\n5\n5\n")
    Path("out.tfw").write_text("in the way")
    user = edit("bands.tif", "-o", "out.tif", "--seed", "4", "--patch-size", "13")
    assert (user.form.seed.value(), user.form.menus["patch_size"].value()) == (4, 13)
    assert not user.form.scope.isVisible()
    remove_spot(user)
    dialogs.answers = ["out.tif", "Yes"]
    user.click("Save as…")
    assert dialogs.asked == ["Save as", "out.tfw exists. Replace it?"]
    assert Path("out.tfw").read_text() == Path("bands.tfw").read_text()
    saved = tifffile.imread("out.tif")
    assert saved.dtype == np.uint16 and 255 < saved.max() < 200 * 200
    assert_array_equal(saved[:30], bands[:30])


def test_no_data_is_filled_only_on_request(edit, notices):
    heights = spotted(grass().astype(np.float32), np.nan)
    heights[:5] = np.nan
    np.save("terrain.npy", heights)
    user = edit("terrain.npy")
    remove_spot(user)
    assert np.isnan(user.data("terrain filled")[SPOT]).all()
    assert user.form.no_data.isVisible()
    user.form.no_data.setChecked(True)
    user.click("Try again")
    user.click("Save")
    saved = np.load("terrain-filled.npy")
    assert np.isnan(saved[:5]).all() and np.isfinite(saved[5:]).all() and notices == []


@pytest.mark.parametrize(
    ("pixels", "flags", "cause"),
    [(np.arange(50.0), [], "a signal cannot"), (grass(), ["--seed", str(2**31)], "--seed from 0")],
)
def test_what_cannot_be_edited_is_refused_in_one_line(tmp_path, capsys, pixels, flags, cause):
    np.save(tmp_path / "in.npy", pixels)
    assert main(["--edit", str(tmp_path / "in.npy"), *flags]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_nothing_is_overwritten_or_lost_without_a_question(edit, dialogs, notices, tmp_path):
    Image.fromarray(spotted()).save("grey.png")
    (tmp_path / "grey-filled.png").write_bytes(b"precious")
    user = edit("grey.png")
    remove_spot(user)

    dialogs.answers = ["No", ""]
    user.click("Save")
    assert dialogs.asked == ["grey-filled.png exists. Replace it?", "Save as"]
    dialogs.answers = ["grey.unknown"]
    user.click("Save as…")
    assert notices == [user.status] and user.status.startswith("grey.unknown is not saved")
    dialogs.answers = ["Cancel"]
    user.window.close()
    assert user.window.isVisible() and "not saved" in dialogs.asked[-1]
    assert (tmp_path / "grey-filled.png").read_bytes() == b"precious"

    dialogs.answers = ["grey", "No", ""]  # the dialog knows nothing of the suffix
    user.click("Save as…")
    assert dialogs.asked[-2] == "grey.png exists. Replace it?"

    dialogs.answers = ["Save", "No", "other"]
    user.window.close()
    wait_until(lambda: user.closed)
    with Image.open("other.png") as saved:
        assert np.max(saved) < 200
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "grey-filled.png",
        "grey.png",
        "other.png",
    ]


def test_a_second_photo_is_saved_to_its_own_file_and_closing_asks_about_each(edit, dialogs):
    exif = Image.Exif()
    exif.update({ORIENTATION: 6, ARTIST: "Ada"})
    Image.fromarray(spotted()).save("first.png")
    Image.fromarray(np.rot90(spotted(coloured()))).save("second.png", exif=exif)
    user = edit("first.png", "-o", "out.png")
    remove_spot(user)
    user.viewer.open("second.png")
    wait_until(lambda: "second mask" in user.names())
    assert_array_equal(user.data("second"), spotted(coloured()))
    remove_spot(user)
    assert user.viewer.title == "second.png* - skinpaint"
    user.type("Ctrl+S")
    with Image.open("second-filled.png") as saved:
        assert saved.getexif()[ARTIST] == "Ada"
        assert_array_equal(np.rot90(saved, -1), user.data("second filled"))
    assert user.viewer.title == "second.png - skinpaint" and not Path("out.png").exists()

    user.viewer.add_image(spotted(), name="pasted")
    wait_until(lambda: "pasted mask" in user.names())
    remove_spot(user)
    user.click("Save")
    assert "Save Selected Layers" in user.status
    user.select("second mask")
    user.click("Undo")
    first, dialogs.answers = user.data("first filled").copy(), ["Save", "Discard", "Discard"]
    user.window.close()
    wait_until(lambda: user.closed)
    assert dialogs.asked == [
        "first.png has changes that are not saved.",
        "second.png has changes that are not saved, and paint that is not filled.",
        "'pasted' has changes that are not saved.",
    ]
    with Image.open("out.png") as saved:
        assert_array_equal(saved, first)


def test_a_folder_is_edited_back_and_forth_with_its_masks(edit, dialogs, notices):
    mask = np.zeros(grass().shape, np.uint8)
    mask[SPOT] = 255
    for folder in ("in", "masks"):
        Path(folder).mkdir()
    for name in ("a.png", "a-filled.tif", "a-mask.png", "c.png"):
        Image.fromarray(spotted()).save(f"in/{name}")
    Path("in/b.png").write_bytes(b"broken")
    Image.fromarray(mask).save("masks/a.png")
    user = edit("in", "--mask", "masks", "-o", "out/")
    assert user.more_buttons["Next"].text() == "Next (2)"
    user.click("Fill")
    filled = user.data("a filled").copy()
    dialogs.answers = ["in/c.png", "saved"]
    user.click("Save mask…")
    assert "is the name of a picture" in notices.pop()
    user.click("Save mask…")
    with Image.open("saved.png") as saved:
        assert np.asarray(saved)[SPOT].all()

    user.drag((10, 10), (10, 30))
    dialogs.answers = ["Save", "Cancel"]
    user.click("Next")
    assert dialogs.asked[-1] == "a.png has paint that is not filled."
    assert Path("out/a.png").exists() and user.data("a mask")[10, 20]
    dialogs.answers = ["Discard"]
    user.click("Next")
    assert user.names() == ["c", "c mask"] and not user.data("c mask").any()
    assert "Skipped in/b.png" in user.status and "c.png opens without its mask" in user.status
    assert not user.more_buttons["Next"].isEnabled() and user.down() == {"Paint"}

    user.click("Previous")
    assert_array_equal(user.data("a filled"), filled)
    assert not user.data("a mask").any()
    user.click("Undo")  # even the discarded paint can be had back
    assert user.data("a mask")[10, 20]
    user.click("Fill")
    user.click("Save")
    with Image.open("out/a.png") as saved:
        assert_array_equal(saved, user.data("a filled"))
    assert notices == []


def test_a_mask_in_a_folder_of_its_own_has_the_name_that_the_command_looks_for():
    args = parse_arguments(["--edit", "scan.png", "--save-mask", "masks/"])
    assert edit_paths(args)[2] == Path("masks/scan.png")
