"""Units do not matter, and bounds come from the data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from skimage import data

from .scenes import disc, fill, noise, scattered

SHAPE = (72, 72)
ROWS, COLUMNS = np.indices(SHAPE)
GRAIN = noise((*SHAPE, 2))
HILL = np.exp(-((ROWS - 36) ** 2 + (COLUMNS - 36) ** 2) / 700)
PICTURES = {
    "photo": data.astronaut()[90:162, 190:262, :2] / 255 + 0.002 * GRAIN,
    "hill": np.dstack([HILL, ROWS / 72]) + 0.002 * GRAIN,
    "stars": np.dstack([np.exp(2.5 * noise(SHAPE, 2)), HILL]) + 0.01 * GRAIN,
}
HOLES = {"disc": disc(SHAPE, 11), "specks": scattered(SHAPE, 0.03), "margin": COLUMNS < 7}
GAINS = st.builds(lambda a, b: a * 10.0**b, st.floats(1, 10), st.integers(-12, 12))
UNITS = st.tuples(GAINS, st.floats(-1000, 1000))


@settings(max_examples=30)
@given(
    st.sampled_from(list(PICTURES)),
    st.sampled_from(list(HOLES)),
    UNITS,
    st.none() | UNITS,
    st.booleans(),
)
def test_scaling_and_shifting_the_data_does_the_same_to_the_fill(
    name, where, first, second, average
):
    image, hole = PICTURES[name], HOLES[where]
    gain, shift = np.transpose([first, second or (1, 0)])
    out = fill((image + shift) * gain, hole, average=average) / gain - shift
    spans = np.ptp(image, (0, 1))
    assert_allclose(out / spans, fill(image, hole, average=average) / spans, atol=1e-4)


PHOTOS = {
    "astronaut": data.astronaut,
    "camera": data.camera,
    "coffee": data.coffee,
    "rocket": data.rocket,
    "deep field": data.hubble_deep_field,
    "retina": lambda: data.retina()[::3, ::3],
}


@pytest.mark.parametrize(
    ("name", "exposure"), list(zip(PHOTOS, [1, 1.3, 1.6, 2, 1, 1.6], strict=True))
)
def test_a_photo_in_0_to_1_stays_in_it(name, exposure):
    photo = np.minimum(PHOTOS[name]()[:400, :450] / 255 * exposure, 1).astype(np.float32)
    rng, shape = np.random.default_rng(0), photo.shape[:2]
    holes = scattered(shape, 0.0003)
    for centre in np.ndindex(4, 5):
        holes |= disc(shape, rng.uniform(3, 18), 100 * np.array(centre) + rng.integers(0, 40, 2))
    out = fill(photo, holes)
    assert 0 <= out.min() <= out.max() <= 1


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("radius", [12, 28])
@pytest.mark.parametrize("dark", [False, True])
def test_a_clipped_glow_stays_clipped(dark, radius, average):
    """The hole covers part of the plateau, and the slope that runs into it."""
    rows, columns = np.indices((160, 160))
    sky = 0.3 + 0.9 * np.exp(-((rows - 80) ** 2 + (columns - 80) ** 2) / 2500)
    sky = np.minimum(sky + 0.003 * noise(sky.shape), 1)
    out = fill(1 - sky if dark else sky, disc(sky.shape, radius, (80, 95)), average=average)
    assert 0 <= out.min() <= out.max() <= 1


@pytest.mark.parametrize("average", [False, True])
def test_a_speck_in_a_saturated_channel_stays_within_its_bound(average):
    wheel = data.colorwheel()[93:221, 225:353] / 255
    out = fill(wheel, disc(wheel.shape[:2], 1.5, (51, 51)), average=average)
    assert 0 <= out.min() <= out.max() <= 1


@pytest.mark.parametrize("dark", [False, True])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.uint16])
def test_a_hilltop_rises_as_far_as_a_plateau_anywhere_in_the_picture(dtype, dark):
    rows, columns = np.indices((160, 700))
    hills = 1200 * np.exp(-((rows - 80) ** 2 + (columns % 540 - 80) ** 2) / 2500)
    image, hole = np.minimum(hills + 100, 1000), disc(hills.shape, 30, (80, 80))
    out = fill((1100 - image if dark else image).astype(dtype), hole)
    assert (out[hole].min() if dark else out[hole].max()) == (100 if dark else 1000)
