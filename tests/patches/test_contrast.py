"""A pieced fill gets the local contrast of its boundary, and a true copy stays as it is."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

from skinpaint_sobolev._patches.contrast import match_contrast

from .scenes import disc, noise, rms
from .stages import Stages


def with_and_without(image, mask, **options):
    """A hole's values with their contrast matched, and without."""
    stages = Stages(image, mask, **options)
    finishes = (replace(stages.plan.finish, match_contrast=on) for on in (True, False))
    return [stages.values(replace(stages.plan, finish=finish)) for finish in finishes]


@pytest.mark.parametrize("scale", [0.4, 2.0])
def test_the_contrast_moves_towards_that_of_the_boundary(scale):
    image, mask = noise((128, 128)), disc((128, 128), 20)
    # One pixel widens the range, so that the noise is a grain and not a set of bold edges.
    image[40, 40] = 60
    hole = Stages(image, mask).hole
    right = ((image[mask] - hole.job.scale.low) * hole.job.scale.gain).astype(np.float32)[None]
    wrong = right.mean() + scale * (right - right.mean())
    matched = match_contrast(hole, wrong, 1, 0)
    before, after = np.abs(np.log([wrong.std(), matched.std()] / right.std()))
    assert after < 0.8 * before


def test_a_small_hole_in_a_volume_keeps_more_of_its_grain():
    ours, plain = with_and_without(noise((40, 40, 40)), disc((40, 40, 40), 5))
    assert abs(rms(ours) - 1) < abs(rms(plain) - 1) - 0.03


def test_a_close_copy_of_a_pattern_stays_as_it_is():
    image = np.tile(data.brick()[:16, :16], (8, 8)) + 0.5 * noise((128, 128))
    assert_array_equal(*with_and_without(image, disc(image.shape, 20), n_trials=1))
