"""Seeds and trials."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

from skinpaint_sobolev._kernels import simd

from .scenes import disc, error, fill, noise, scattered
from .stages import Stages

PHOTO = data.astronaut()[100:260, 140:300]
ROWS, COLUMNS = np.indices(PHOTO.shape[:2])
HOLE = disc(ROWS.shape, 22)
TEXTURES = {
    "signal": (noise((1500,), 2), disc((1500,), 60)),
    "image": (data.gravel()[:160, :160] / 255, HOLE),
    "volume": (noise((32, 32, 32), 1), disc((32, 32, 32), 7)),
}
textures = pytest.mark.parametrize(("image", "hole"), TEXTURES.values(), ids=TEXTURES)


def digests(**options):
    """Of fills that take each path: warps, curves, ties, the prediction, compression and averages.

    The pictures are made by arithmetic that rounds alike on every CPU.
    """
    checks = ((ROWS // 9 + COLUMNS // 13) % 2 * 120 + ROWS // 2).astype(np.uint8)
    squares = (ROWS - 60) ** 2 + (COLUMNS - 110) ** 2
    counts = 1e6 / (1 + squares) + PHOTO[..., 0]
    outs = [
        fill(PHOTO / 255, HOLE, seed=3, **options),
        fill(PHOTO / 255, HOLE, average=True, **options),
        fill(PHOTO / 255, scattered(ROWS.shape, 0.03), **options),
        fill(PHOTO / 255, scattered(PHOTO.shape, 0.1), channel_axis=-1, **options),
        fill(PHOTO / 255, (ROWS + COLUMNS) % 40 < 6, seed=3, **options),
        fill(PHOTO / 255, HOLE, source=(PHOTO[3:] / 255 + PHOTO[2:-1] / 255) / 2.2, **options),
        fill(checks, HOLE, **options),
        fill(np.clip(squares / 80 - 20, 0, 1) + PHOTO[..., 1] % 7 / 200, HOLE, **options),
        fill(squares % 900 / 900, HOLE, **options),
        fill(counts, HOLE, **options),
        fill(squares / 7, HOLE, **options),
        fill(PHOTO[:10].ravel() / 255, disc((4800,), 50), **options),
        fill(PHOTO[:64].reshape(32, 32, 30) / 255, disc((32, 32, 30), 7), **options),
    ]
    return [hashlib.sha256(out.tobytes()).hexdigest() for out in outs]


@pytest.fixture(scope="module")
def usual():
    return digests()


def test_the_same_bytes_on_any_threads_and_simd_level(usual):
    simd.use("portable")
    assert digests(workers=3) == usual


def test_the_same_bytes_with_numpy_and_blas_on_an_older_cpu(usual):
    found = np.show_config("dicts")["SIMD Extensions"].get("found")
    if not found:
        pytest.skip("NumPy has only its baseline on this CPU")
    older = {"NPY_DISABLE_CPU_FEATURES": " ".join(found), "OPENBLAS_CORETYPE": "Nehalem"}
    code = f"from {__name__} import digests; print(*digests())"
    printed = subprocess.check_output(
        [sys.executable, "-c", code],
        env=os.environ | older,
        cwd=Path(__file__).parents[2],
        text=True,
    )
    assert printed.split() == usual


@textures
@pytest.mark.parametrize("n_trials", [None, 1])
def test_another_seed_gives_another_fill(image, hole, n_trials):
    outs = [fill(image, hole, seed=seed, n_trials=n_trials) for seed in (0, 1, 2**40)]
    assert_array_equal(fill(image, hole, n_trials=n_trials), outs[0])
    for out, other in zip(outs, outs[1:] + outs[:1], strict=True):
        assert error(out, other, hole) > 0.2 * image.std()


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
def test_a_generator_gives_one_seed_to_each_call(make):
    generator = make(5)
    first, second = (fill(PHOTO, HOLE, seed=generator) for _ in range(2))
    assert_array_equal(fill(PHOTO, HOLE, seed=make(5)), first)
    assert error(first, second, HOLE) > 1


def test_no_seed_gives_a_new_fill_each_time():
    image, hole = TEXTURES["image"]
    assert error(fill(image, hole, seed=None), fill(image, hole, seed=None), hole) > 0
    small = image[50:110, 50:110], disc((60, 60), 4)
    assert_array_equal(fill(*small, method="exact", seed=None), fill(*small, method="exact"))


@textures
@pytest.mark.parametrize("n_trials", [1, 13])
def test_n_trials_is_the_number_of_restarts(image, hole, n_trials):
    assert len(Stages(image, hole, n_trials=n_trials).plan.restarts) == n_trials


def test_more_trials_have_less_error(monkeypatch):
    """Two trials are the stricter yardstick: one alone is also a hastier search.

    That is without bridges, as a broken one doubles the number of trials.
    """
    photos = [data.camera(), data.brick(), data.coffee(), data.rocket()]
    boxes = [np.s_[y : y + 160, x : x + 160] for y in (0, 60, 140, 220) for x in (40, 200, 340)]
    crops = [photo[box] for photo in photos for box in boxes]

    def log_error(n):
        return np.log([error(fill(crop, HOLE, n_trials=n), crop, HOLE) for crop in crops]).mean()

    assert log_error(8) < log_error(1) + np.log(0.95)
    monkeypatch.setattr("skinpaint_sobolev._patches.pipeline.find_bridges", lambda *_: [])
    assert log_error(8) < log_error(2)
