"""The kinds of layer that can be filled, and those that are refused."""

from .desktop import pytestmark  # isort: skip  # noqa: F401

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from skinpaint_sobolev import inpaint_sobolev

from .pictures import SPOT, STROKE, coloured, grass, spotted, stack

KINDS = {
    "16-bit": spotted().astype(np.uint16) * 257,
    "float": spotted().astype(np.float32) / 10 - 5,
    "big-endian": (spotted().astype(np.int16) - 100).astype(">i2"),
    "RGBA": spotted(coloured(4)),
    "16-bit RGB": spotted(coloured()).astype(np.uint16) * 257,
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_result_has_the_layers_type_and_look(start, kind):
    image = KINDS[kind]
    user = start(image.copy(), rgb=image.ndim == 3)
    user.form.grow.setValue(0)
    user.drag(*STROKE)
    mask, colour = user.data("image mask") > 0, user.screen_colour("image", (10, 10))
    user.click("Fill")
    axis = -1 if image.ndim == 3 else None
    expected = inpaint_sobolev(image, mask, channel_axis=axis, preserve_range=True)
    assert_array_equal(user.data("image filled"), expected, strict=True)
    assert_array_equal(user.screen_colour("image", (10, 10)), colour)
    assert user.screen_colour("image", (40, 48)).max() < 160


def test_a_last_axis_of_three_is_not_colour_unless_the_layer_says_so(start):
    user = start(spotted(coloured()), rgb=False)
    user.viewer.dims.order = (2, 0, 1)
    user.viewer.dims.set_current_step(2, 1)
    user.viewer.reset_view()
    user.drag(*STROKE)
    user.click("Fill")
    assert (user.data("image filled")[SPOT].max((0, 1)) == 255).tolist() == [True, False, True]


@pytest.mark.parametrize(
    "grid",
    [
        {"scale": (0.5, 2), "translate": (100, -30), "units": ("um", "um")},
        {"rotate": 30, "affine": [[1, 0.2, 5], [0, 1, 9], [0, 0, 1]]},
    ],
    ids=["scaled", "turned"],
)
def test_all_layers_lie_on_the_images_grid(start, grid):
    user = start(spotted(), **grid)
    image = user.viewer.layers["image"]
    user.form.shown["source map"].setChecked(True)
    user.drag(*STROKE)
    user.click("Fill")
    assert user.data("image filled").max() < 200
    for moved in (False, True):
        if moved:
            image.translate, image.scale = (7, 8), (3, 1)
        for name in ("image mask", "image filled"):
            assert_allclose(
                user.viewer.layers[name].data_to_world((5, 6)), image.data_to_world((5, 6))
            )
        overlay = user.viewer.layers["image source map"]
        first = np.argwhere(overlay.data[..., 3] == 255)[0]
        filled = overlay.metadata["filled"][0]
        assert_allclose(overlay.data_to_world(first), image.data_to_world(filled))


def paint_slices(user, steps):
    for step in steps:
        user.viewer.dims.set_current_step(0, step)
        user.drag(*STROKE)


@pytest.mark.parametrize(
    ("scope", "filled", "still_painted"),
    [
        ("This slice", [4], [1]),
        ("Each painted slice", [1, 4], []),
        ("Every slice, same mask", [0, 1, 2, 3, 4, 5], [1]),
    ],
)
def test_slices_are_filled_each_from_itself(start, scope, filled, still_painted):
    user = start(stack(), scale=(5, 1, 1), translate=(20, 0, 0))
    user.form.grow.setValue(0)
    paint_slices(user, (1, 4))
    mask = user.data("image mask")[4] > 0
    user.choose(user.form.scope, scope)
    user.click("Fill")
    expected = stack()
    for step in filled:
        expected[step] = inpaint_sobolev(expected[step], mask, preserve_range=True)
    assert_array_equal(user.data("image filled"), expected)
    assert np.flatnonzero(user.data("image mask").any((1, 2))).tolist() == still_painted
    user.click("Undo")
    assert_array_equal(user.data("image filled"), stack())


def test_a_stack_is_filled_as_a_volume(start, notices):
    user = start(stack(12))
    user.form.grow.setValue(0)
    paint_slices(user, (5, 6))
    mask = user.data("image mask") > 0
    user.viewer.dims.ndisplay = 3
    user.click("Fill")
    assert "The 3D view shows no slice" in notices[0]
    user.choose(user.form.scope, "As a volume")
    user.click("Fill")
    expected = inpaint_sobolev(stack(12), mask, preserve_range=True)
    assert_array_equal(user.data("image filled"), expected)


def test_a_stack_of_colour_frames_keeps_its_channels_together(start):
    frames = np.stack([spotted(coloured())] * 3)
    user = start(frames, rgb=True)
    paint_slices(user, (2,))
    user.click("Fill")
    assert_array_equal(user.data("image filled")[:2], frames[:2])
    assert user.data("image filled")[2].max() < 200


def test_an_image_is_filled_beside_a_layer_with_more_axes(start, viewer):
    viewer.add_image(stack(), name="stack")
    user = start(spotted())
    user.drag(*STROKE)
    user.click("Fill")
    assert user.data("image filled").shape == (80, 96) and user.data("image filled").max() < 200


def test_of_a_lazy_stack_only_the_slice_in_view_is_read(start):
    da, read = pytest.importorskip("dask.array"), set()

    def load(block, block_id=None):
        read.add(block_id[0])
        return block

    lazy = da.from_array(stack(), chunks=(1, 40, 48)).map_blocks(load, meta=stack()[:0])
    user = start(lazy, contrast_limits=(0, 255))
    paint_slices(user, (4,))
    read.clear()
    user.click("Fill")
    user.click("Try again")
    assert user.screen_colour("image", (40, 48)).max() < 160
    assert read <= {0, 2, 4}  # a new layer first shows its first slice, or its middle one
    assert isinstance(user.data("image filled"), da.Array)
    assert np.flatnonzero(np.asarray(user.data("image filled")).max((1, 2)) < 200).tolist() == [4]


def test_a_mapped_file_is_not_written_to(start, tmp_path):
    np.save(tmp_path / "image.npy", spotted())
    user = start(np.load(tmp_path / "image.npy", mmap_mode="r+"))
    user.drag(*STROKE)
    user.click("Fill")
    assert np.asarray(user.data("image filled")).max() < 200
    assert_array_equal(np.load(tmp_path / "image.npy"), spotted())
    user.data("image filled").to_zarr(tmp_path / "filled.zarr")  # as the manual does
    assert_array_equal(zarr.open(tmp_path / "filled.zarr")[:], user.data("image filled"))


def test_a_multiscale_layer_is_refused(start, notices):
    user = start([grass(), grass()[::2, ::2]], multiscale=True)
    user.click("Fill")
    assert "is a multiscale layer" in notices[-1] and "add_image(layer.data[0])" in user.status
    assert user.names() == ["image"]


def test_new_data_in_a_layer_starts_afresh_and_keeps_the_old_result(start):
    user = start(spotted())
    user.drag(*STROKE)
    user.click("Fill")
    first = user.data("image filled").copy()
    user.viewer.layers["image"].data = spotted(grass((90, 100)))
    assert "Undo" not in user.enabled()
    user.click("Paint")
    user.drag(*STROKE)
    user.click("Fill")
    assert user.data("image filled [1]").shape == (90, 100)
    assert_array_equal(user.data("image filled"), first)


def test_deleted_layers_come_back_by_undo_or_when_needed_and_their_arrays_stay(start):
    user = start(spotted())
    user.drag(*STROKE)
    user.click("Fill")
    user.drag((10, 10), (10, 30))
    arrays = {name: user.data(name) for name in ("image filled", "image mask")}
    copies = {name: array.copy() for name, array in arrays.items()}
    for name in arrays:
        user.type("Del", user.select(name))
    assert user.names() == ["image"]
    user.click("Undo")
    user.click("Undo")
    for name, copy in copies.items():
        assert_array_equal(user.data(name), copy)
        assert_array_equal(arrays[name], copy)

    for name in ("image filled", "image mask"):
        user.viewer.layers.remove(name)
    assert user.viewer.layers["image"].visible and "Compare" not in user.enabled()
    user.click("Paint")
    user.drag(*STROKE)
    user.click("Fill")
    assert user.data("image filled").max() < 200


def test_a_mask_from_the_console_is_one_stroke_and_is_not_written_to(start):
    user, mask = start(spotted()), np.zeros((80, 96), bool)
    mask[SPOT] = True
    user.viewer.layers["image mask"].data = mask
    with pytest.raises(ValueError, match="needs the shape"):
        user.viewer.layers["image mask"].data = mask[1:]
    user.click("Fill")
    assert user.data("image filled").max() < 200 and mask[SPOT].all()
    user.click("Undo")
    user.click("Undo")
    assert not user.data("image mask").any()
