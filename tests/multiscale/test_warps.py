"""Which warps of a rim are kept."""

import numpy as np
import pytest

from skinpaint_sobolev._multiscale import pipeline
from skinpaint_sobolev._multiscale.fitting import Fitter

from .scenes import disc, fill, noise

SHAPE = (300, 300)


@pytest.fixture
def found(monkeypatch):
    """What the rim of each hole matches."""
    results, find_warps = [], pipeline.find_warps

    def recording(*args):
        results.append(find_warps(*args))
        return results[-1]

    monkeypatch.setattr(pipeline, "find_warps", recording)
    return results


def test_a_grain_is_not_turned_by_a_chance_match(found):
    shape = (200, 200)
    for seed in range(8):
        fill(noise(shape, 2, seed) + noise(shape, 12, seed + 10), disc(shape, 55))
    matrices = [warp.matrix for one in found for warps in one.sets for warp in warps]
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
def test_a_warp_does_not_cover_what_it_would_smear(linear, covers, found):
    fill(noise(SHAPE, 1), disc(SHAPE, 12))
    rim, matrix = found[0].rim, np.eye(4)
    matrix[1:3, 1:3] = linear
    matrix[:3, 3] = rim.survey.own_origin + rim.centre + (0, 40, 0) - matrix[:3, :3] @ rim.centre
    assert (Fitter(rim).assessed(0, matrix).covered == covers).all()


def test_a_grain_is_not_skewed_by_a_fit_to_what_is_unrelated(found):
    shape = (200, 200)
    for seed in range(8):
        fill(noise(shape, 1, seed), disc(shape, 40), n_trials=3)
    warps = [warp for one in found for warps in one.sets for warp in warps]
    assert warps
    for warp in warps:
        np.testing.assert_array_equal(warp.matrix[:, :3], np.eye(4)[:, :3])


def test_warps_are_compared_at_a_level_where_a_thin_hole_still_shows(found):
    fill(noise((32, 32, 32)), np.indices((32, 32, 32))[0] == 13, n_trials=3)
    assert found
    for one in found:
        assert len(one.rim.survey.target(one.rim.survey.level_for(10)))
