"""Two axes with a channel_axis: a signal, or a grey image that was given one by mistake."""

import numpy as np
import pytest

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev, make_validation_pairs


def with_dask(image, mask, **options):
    pytest.importorskip("dask.array")
    from skinpaint_sobolev.dask import inpaint_sobolev as lazy_inpaint

    return lazy_inpaint(image, mask, **options).compute()


def with_estimator(image, mask, **options):
    return SobolevInpainter(**options).fit_transform((image, mask))


def sample(shape, axis):
    values, mask = np.random.default_rng(0).random(shape), np.zeros(shape, bool)
    mask[10:14, 1:3] = True
    return np.moveaxis(values, -1, axis), np.moveaxis(mask, -1, axis)


@pytest.mark.parametrize(
    "call", [inpaint_sobolev, with_estimator, with_dask, make_validation_pairs]
)
@pytest.mark.parametrize("axis", [0, -1])
def test_a_grey_image_with_a_channel_axis_is_refused(call, axis):
    with pytest.raises(ValueError, match="channel_axis=None"):
        call(*sample((48, 16), axis), channel_axis=axis)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("call", [inpaint_sobolev, with_estimator, with_dask])
@pytest.mark.parametrize(("shape", "axis"), [((30, 3), -1), ((200, 12), -1), ((300, 32), 0)])
def test_a_signal_with_a_mask_of_single_values_is_filled_silently(call, shape, axis):
    values, mask = sample(shape, axis)
    np.testing.assert_array_equal(call(values, mask, channel_axis=axis) != values, mask)


@pytest.mark.filterwarnings("error")
def test_nan_marks_a_short_signal_of_many_channels_silently():
    values, mask = sample((48, 16), -1)
    out = inpaint_sobolev(np.where(mask, np.nan, values), channel_axis=-1)
    np.testing.assert_array_equal(out[~mask], values[~mask])
    assert np.isfinite(out).all()
