"""A speck in a batch is filled from its own window alone."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data

from skinpaint_sobolev import inpaint_sobolev

from .scenes import noise

SHAPE = (300, 300)
RNG = np.random.default_rng(0)
STARS = ndimage.gaussian_filter(1e6 * RNG.random(SHAPE) ** 3000, 1.3)
PICTURES = {
    "photo": data.astronaut()[:300, :300],
    "hills": 40 * noise(SHAPE, 4) * np.linspace(0.1, 9, 300),
    "stars": RNG.poisson(50 + STARS).astype(np.float32),
    "counts": RNG.poisson(0.5, SHAPE).astype(np.uint16),
}


def lattice(step, radius):
    seeds = (np.indices(SHAPE) % step == 1).all(0)
    return ndimage.binary_dilation(seeds, iterations=radius) if radius else seeds


def batched(image, mask, **options):
    axis = -1 if image.ndim == 3 else None
    out, info = inpaint_sobolev(image, mask, channel_axis=axis, return_info=True, **options)
    assert set(info.strategy) == {"specks"}
    return out, info


@pytest.mark.parametrize("options", [{}, {"seed": 3}, {"average": True}])
@pytest.mark.parametrize("name", PICTURES)
def test_a_speck_does_not_depend_on_its_batch(name, options):
    image, mask = PICTURES[name], lattice(23, 1)
    out, info = batched(image, mask, **options)
    part, its_info = batched(image[104:, 58:], mask[104:, 58:], **options)
    assert_array_equal(part, out[104:, 58:])
    if "average" in options:
        assert_array_equal(its_info.spread, info.spread[104:, 58:])


@pytest.mark.parametrize("average", [False, True])
def test_specks_in_sparse_counts_keep_their_mean(average):
    rng, mask = np.random.default_rng(1), lattice(28, 2)
    frames = rng.poisson(0.5, (6, *SHAPE)).astype(float)
    filled = [batched(frame, mask, average=average)[0][mask] for frame in frames]
    assert np.mean(filled) == pytest.approx(0.5, rel=0.05)


def test_seeds_draw_other_heights_on_a_surface():
    outs = [batched(PICTURES["hills"], lattice(23, 1), seed=seed)[0] for seed in (0, 1, 2)]
    assert (outs[0] != outs[1]).sum() > 500
    assert (outs[1] != outs[2]).sum() > 500
