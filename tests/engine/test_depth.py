"""The depth of a hole, against SciPy's distance transform."""

import numpy as np
import pytest
from scipy import ndimage

from skinpaint_sobolev._kernels.runs import depth


@pytest.mark.parametrize("shape", [(300,), (2, 90), (60, 45), (14, 20, 17)])
@pytest.mark.parametrize("n_known", [1, 2, 10, 100, 10**6])
def test_the_depth_is_the_greatest_chessboard_distance(shape, n_known):
    for seed in range(8):
        holes = np.ones(shape, bool)
        holes.flat[np.random.default_rng(seed).integers(holes.size, size=n_known)] = False
        found = depth(holes[(None,) * (3 - holes.ndim)])
        assert found == ndimage.distance_transform_cdt(holes, "chessboard").max()
