"""Axes whose two ends meet."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev, replay_fill


def field(shape, sigma=5, seed=0):
    values = np.random.default_rng(seed).normal(size=shape)
    values = ndimage.gaussian_filter(values, sigma, mode="wrap")
    return values / values.std()


def hole(kind, shape=(48, 64)):
    rows, columns = np.indices(shape)
    across, down = np.minimum(columns, shape[1] - columns), np.minimum(rows, shape[0] - rows)
    return {
        "disc": np.hypot(rows - 20, across) < 7,
        "corner": np.hypot(down, across) < 7,
        "cap": rows < 7,
        "frame": (down < 3) | (across < 3),
        "helix": (4 * rows - 3 * columns) % 192 < 14,
        "dust": np.random.default_rng(1).random(shape) < 0.03,
    }[kind]


KINDS = [("disc", 1), ("cap", -1), *((k, (0, 1)) for k in ("corner", "frame", "helix", "dust"))]


def copying(method):
    return {"method": method, "average_ties" if method == "exact" else "blend": False}


@pytest.mark.parametrize(("kind", "axes"), KINDS)
def test_a_pattern_is_recovered(kind, axes, method):
    truth = np.tile(np.random.default_rng(0).permutation(32).reshape(4, 8), (12, 8)) / 32
    out = inpaint_sobolev(np.where(hole(kind), np.nan, truth), wrap_axes=axes, method=method)
    np.testing.assert_allclose(out, truth, atol=1e-6)


@pytest.mark.parametrize("kind", ["disc", "cap"])
def test_the_fill_joins_up(kind):
    mask, seam, elsewhere, cut = hole(kind), [], [], []
    for seed in range(4):
        truth = field(mask.shape, seed=seed)
        out, flat = (inpaint_sobolev(truth, mask, wrap_axes=axes) for axes in (1, None))
        seam.append(np.abs(out[:, 0] - out[:, -1])[mask[:, 0]].mean())
        cut.append(np.abs(flat[:, 0] - flat[:, -1])[mask[:, 0]].mean())
        elsewhere.append(np.abs(np.diff(truth)).mean())
    assert np.mean(seam) < min(2 * np.mean(elsewhere), np.mean(cut))


@pytest.mark.parametrize("radius", ["auto", 6])
@pytest.mark.parametrize("shape", [(700,), (40, 150), (14, 12, 16)])
def test_it_does_not_matter_where_the_seam_lies(shape, radius, method):
    axes, image = tuple(range(len(shape))), field(shape, 1)
    image[(slice(4, 8),) * len(shape)] = np.nan
    options = {"method": method, "search_radius": radius, "wrap_axes": axes}
    out = inpaint_sobolev(image, **options)
    for shift in (-4, -6, -9):
        moved = inpaint_sobolev(np.roll(image, shift, axes), **options)
        assert_array_equal(moved, np.roll(out, shift, axes))


@pytest.mark.parametrize("radius", [8, "auto", None])
def test_sources_beyond_the_seam_are_usable(radius, method):
    image, mask = field((30, 200)), np.zeros((30, 200), bool)
    mask[10:14, 1:4] = True
    allowed = np.indices(mask.shape)[1] > 190
    options = {"source_mask": allowed, "search_radius": radius, **copying(method)}
    out = inpaint_sobolev(image, mask, wrap_axes=1, **options)
    assert np.isin(out[mask], image[allowed]).all()


@pytest.mark.parametrize("with_source", [False, True])
@pytest.mark.parametrize(("kind", "axes"), KINDS)
def test_the_info_replays_the_fill(kind, axes, with_source, method):
    mask = hole(kind)
    image = np.where(mask, np.nan, field(mask.shape, 1))
    source = field((20, 20), 1, 1) if with_source else None
    out, info = inpaint_sobolev(
        image, source=source, wrap_axes=axes, return_info=True, **copying(method)
    )
    assert_array_equal(info.mask, mask)
    assert_array_equal(np.sort(info.fill_order[mask]), np.arange(mask.sum()))
    assert np.isfinite(out).all()
    assert_array_equal(replay_fill(image, info, source=source), out)


@pytest.mark.parametrize(("kind", "axes"), KINDS[:2])
def test_the_spread_covers_the_hole(kind, axes):
    mask = hole(kind)
    _, info = inpaint_sobolev(
        field(mask.shape, 1), mask, wrap_axes=axes, average=True, return_info=True
    )
    _, flat = inpaint_sobolev(field(mask.shape, 1), mask, average=True, return_info=True)
    assert not info.spread[~mask].any()
    assert (info.spread[mask] > 0).mean() >= 0.9 * (flat.spread[mask] > 0).mean()


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_axes_count_the_channels(axis):
    image, mask = field((48, 64, 2), (1, 1, 0)), hole("disc")
    want = inpaint_sobolev(image, mask, channel_axis=-1, wrap_axes=1, method="exact")
    options = {"channel_axis": axis, "wrap_axes": 1 + (axis < 2), "method": "exact"}
    out = inpaint_sobolev(np.moveaxis(image, -1, axis), mask, **options)
    assert_array_equal(np.moveaxis(out, axis, -1), want)


@pytest.mark.parametrize("width", [1, 2, 3, 5])
def test_a_very_short_axis(width, method):
    image = np.tile([[0.0], [1.0], [3.0]], (12, width))
    mask = np.zeros(image.shape, bool)
    mask[10:13] = mask[25, 0] = True
    out = inpaint_sobolev(image * ~mask, mask, wrap_axes=(0, 1), method=method)
    np.testing.assert_allclose(out, image, atol=0.01)


@pytest.mark.parametrize(("kind", "axes"), KINDS[:3])
def test_the_estimator_agrees_with_the_function(kind, axes, method):
    pair, options = (field((48, 64), 1), hole(kind)), {"method": method, "wrap_axes": axes}
    out = SobolevInpainter(**options).fit_transform(pair)
    assert_array_equal(out, inpaint_sobolev(*pair, **options))


def test_a_batch_is_filled_from_its_rings_and_from_the_others():
    pairs = [(field((48, 64), 1, seed), hole("disc")) for seed in (0, 1)]
    model = SobolevInpainter(method="exact", wrap_axes=1, search_radius=5).fit(pairs)
    _, info = model.transform_with_info(pairs[0])
    assert set(info.source_index[info.mask]) == {-1, 1}


@pytest.mark.parametrize("axes", [3, -4, -1, (0, 2), "x", 1.0, True, [[0]]])
def test_wrong_axes(axes):
    with pytest.raises(ValueError, match="wrap_axes"):
        inpaint_sobolev(np.zeros((9, 9, 3)), channel_axis=2, wrap_axes=axes)
