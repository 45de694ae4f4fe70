"""Which warps of a boundary band are kept."""

import numpy as np
import pytest

from skinpaint_sobolev._patches.matching import Fitter
from skinpaint_sobolev._patches.registration import Effort, register

from .scenes import disc, noise
from .stages import Stages

SHAPE = (300, 300)


def warps_of(image, hole, **options):
    return [
        warp for warps in Stages(image, hole, **options).transforms.composites for warp in warps
    ]


def test_a_grain_is_not_rotated_by_a_chance_match():
    shape = (200, 200)
    images = [noise(shape, 2, seed) + noise(shape, 12, seed + 10) for seed in range(8)]
    holes, effort = [Stages(image, disc(shape, 55)) for image in images], Effort(symmetries=True)
    found = [warps for h in holes for warps in register(h.boundary, effort, h.options).composites]
    matrices = [warp.matrix for warps in found for warp in warps]
    assert matrices
    assert max(abs(matrix[1, 2] - matrix[2, 1]) for matrix in matrices) < 0.5


@pytest.mark.parametrize(
    ("linear", "covers"),
    [
        ([[1, 0], [0, 1]], True),
        ([[0, -0.8], [0.8, 0]], True),
        ([[1.5, 0], [0, -1]], True),
        ([[0.6, 0], [0, 1.7]], False),
        ([[0.6, 0], [0, 0.6]], False),
        ([[1, 0.5], [0.5, 1]], False),
    ],
)
def test_a_warp_does_not_cover_what_it_would_smear(linear, covers):
    stages, matrix = Stages(noise(SHAPE, 1), disc(SHAPE, 12)), np.eye(4)
    centre = stages.boundary.centre
    matrix[1:3, 1:3] = linear
    matrix[:3, 3] = stages.hole.own_origin + centre + (0, 40, 0) - matrix[:3, :3] @ centre
    assert (Fitter(stages.boundary).assessed(0, matrix).covered == covers).all()


def test_a_grain_is_not_skewed_by_a_fit_to_what_is_unrelated():
    shape = (200, 200)
    images = [noise(shape, 1, seed) for seed in range(8)]
    warps = [warp for image in images for warp in warps_of(image, disc(shape, 40), n_trials=3)]
    assert warps
    for warp in warps:
        np.testing.assert_array_equal(warp.matrix[:, :3], np.eye(4)[:, :3])


def test_warps_are_compared_at_a_level_where_a_thin_hole_still_shows():
    hole = Stages(noise((32, 32, 32)), np.indices((32, 32, 32))[0] == 13, n_trials=3).hole
    assert len(hole.target(hole.level_for(10)))
