"""The diagnostic figure shows the fill's own numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skinpaint_sobolev import inpaint_sobolev

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("agg")

import matplotlib.pyplot as plt  # noqa: E402

from skinpaint_sobolev.plot import plot_info  # noqa: E402


@pytest.fixture(autouse=True)
def close_figures():
    plt.close("all")  # a doctest may have left one
    yield
    plt.close("all")


def fill(shape=(20, 24), n_channels=None, dtype=np.uint8, **options):
    channels = () if n_channels is None else (n_channels,)
    image = np.random.default_rng(0).integers(0, 256, (*channels, *shape))
    image = (image > 128 if dtype is bool else image).astype(dtype)
    mask = np.zeros(shape, bool)
    mask[(slice(3, 7),) * len(shape)] = True
    axis = 0 if channels else None
    return image, *inpaint_sobolev(image, mask, channel_axis=axis, return_info=True, **options)


def shown(figure):
    return [ax.images[-1].get_array() for ax in figure.axes[:6]]


def test_panels_of_a_colour_image():
    image, out, info = fill(n_channels=3)
    figure, mask = plot_info(image, out, info, channel_axis=0), info.mask
    figure.canvas.draw()
    before, after, _, trust, energy, order = shown(figure)
    assert_allclose(after, np.moveaxis(out, 0, -1))
    assert_array_equal(before[~mask], after[~mask])
    assert (before[mask] == (1, 0, 1)).all()
    assert_array_equal(trust.filled(1), info.trust)
    assert_array_equal(energy.compressed(), info.energy[mask])
    assert_array_equal(order.compressed(), info.fill_order[mask])


def test_source_map_colours_the_hole_and_what_it_copied():
    image, out, info = fill()
    sources = shown(plot_info(image, out, info))[2]
    expected = info.mask.copy()
    expected[tuple(info.source[info.mask].T)] = True
    assert_array_equal(np.ptp(sources, axis=-1) > 0, expected)


def test_sources_in_other_images_are_not_marked_in_this_one():
    image, out, info = fill(source=np.random.default_rng(1).random((50, 50)))
    assert_array_equal(np.ptp(shown(plot_info(image, out, info))[2], axis=-1) > 0, info.mask)


@pytest.mark.parametrize(
    ("n_channels", "dtype"),
    [(None, bool), (1, np.int16), (2, np.float16), (3, np.uint64), (4, np.uint16), (7, float)],
)
def test_any_channels_and_dtype_use_the_whole_display_range(n_channels, dtype):
    axis = None if n_channels is None else 0
    after = shown(plot_info(*fill(n_channels=n_channels, dtype=dtype), channel_axis=axis))[1]
    assert (after.shape, after.min(), after.max()) == ((20, 24, 3), 0, 1)


def test_complex_values_are_shown_by_their_magnitude():
    image, out, info = fill(dtype=float)
    real, turned = (shown(plot_info(image * turn, out * turn, info))[1] for turn in (1, 1j))
    assert_allclose(turned, real)


@pytest.mark.filterwarnings("ignore:The image has infinite")
def test_infinite_constant_and_undamaged_images():
    image = np.ones((9, 9))
    image[0, 0] = np.inf
    figure = plot_info(image, *inpaint_sobolev(image, return_info=True))
    figure.canvas.draw()
    assert_array_equal(shown(figure)[1], 0.5)


@pytest.mark.parametrize(("plane", "index"), [(None, 3), (5, 5), (-1, 8)])
def test_plane_of_a_volume(plane, index):
    image, out, info = fill((9, 10, 11))
    figure = plot_info(image, out, info, plane=plane)
    assert_array_equal(shown(figure)[3].data, info.trust[index])
    assert figure.axes[0].get_title() == f"Input (plane {index})"


@pytest.mark.parametrize(("channel", "index"), [(None, 1), (2, 2)])
def test_separately_filled_channels(channel, index):
    image = np.random.default_rng(0).random((20, 20, 3))
    image[3:6, 3:6, 1] = image[9:12, 9:12, 2] = np.nan
    out, info = inpaint_sobolev(image, channel_axis=-1, joint_channels=False, return_info=True)
    figure = plot_info(image, out, info, channel_axis=-1, channel=channel)
    assert_array_equal(shown(figure)[3].data, info.trust[index])
    assert figure.axes[3].get_title() == f"Trust (channel {index})"


@pytest.mark.parametrize("joint", [True, False])
def test_signal(joint):
    image, out, info = fill((60,), 2, joint_channels=joint)
    figure = plot_info(image, out, info, channel_axis=0)
    figure.canvas.draw()
    before, after, sources = ([line.get_ydata() for line in ax.lines] for ax in figure.axes[:3])
    assert_array_equal(after, out)
    assert_array_equal(before, np.where(info.mask, np.nan, out))
    assert_array_equal(sources[0], (info.source if joint else info.source[0])[3:7, 0])


def test_given_axes_need_no_pyplot_figure():
    figure = matplotlib.figure.Figure()
    axes = figure.subfigures(1, 2)[0].subplots(3, 2)
    assert plot_info(*fill(), axes=axes) is figure
    assert all(ax.images for ax in axes.flat)
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"axes": [None] * 6}, "6 Matplotlib axes"),
        ({"plane": 0}, "no volume"),
        ({"channel": 3}, "from -3 to 2"),
        ({"channel_axis": None}, "channel_axis of one fill"),
        ({"out": np.zeros((3, 5, 5))}, r"the result \(3, 5, 5\)"),
        ({"info": []}, "InpaintInfo of one image"),
    ],
)
def test_bad_arguments_leave_no_figure(arguments, message):
    valid = dict(zip(("image", "out", "info"), fill(n_channels=3), strict=True), channel_axis=0)
    with pytest.raises(ValueError, match=message):
        plot_info(**(valid | arguments))
    assert not plt.get_fignums()
