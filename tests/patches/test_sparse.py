"""Signals, wells, ensembles and sparse counts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, ndimage
from skimage import data

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev._kernels.autoregression import interpolate

from .scenes import disc, error, noise, scattered


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("length", [4, 32, 100])
def test_a_gap_in_a_chord_is_repaired(length, average):
    t = np.arange(3000) / 16000
    chord = sum(np.sin(2 * np.pi * f * k * t + k) / k for f in (262, 311, 392) for k in (1, 2, 3))
    chord, gap = chord + 0.003 * noise(t.shape), abs(np.arange(3000) - 1500.5) < length / 2
    assert error(inpaint_sobolev(chord, gap, average=average), chord, gap) < 0.07 * chord.std()


def test_the_banded_solver_agrees_with_a_dense_one():
    taps, gaps = np.array([1, -1.5, 0.9, -0.2]), np.array([5, 6, 7, 9, 20, 21])
    signal = noise((30,))
    signal[gaps] = 0
    matrix = linalg.convolution_matrix(taps, 30)
    covariance = np.linalg.inv(matrix[:, gaps].T @ matrix[:, gaps])
    values, variances = interpolate(signal, gaps, taps)
    assert_allclose(values, -covariance @ matrix[:, gaps].T @ matrix @ signal)
    assert_allclose(variances, covariance.diagonal())


def facies(side, seed):
    field = ndimage.gaussian_filter(noise((side, side), seed=seed), (5, 16))
    return 1.0 * (abs(field) < 0.4 * field.std())


def wells(count):
    truth, unknown = facies(64, 1), np.ones((64, 64), bool)
    unknown[*np.random.default_rng(count).integers(1, 63, (2, count))] = False
    return truth, unknown


@pytest.mark.parametrize("count", [0, 6, 14, 40])
@pytest.mark.filterwarnings("ignore:.*known pixel", "ignore:.*inverted")
def test_seeds_differ_between_wells_and_agree_at_them(count):
    truth, unknown = wells(count)
    fields = [
        inpaint_sobolev(truth, unknown, source=facies(200, 0), blend=False, seed=s)
        for s in range(4)
    ]
    assert len(np.unique(fields, axis=0)) == 4
    lone = [abs(ndimage.uniform_filter(f, 3) - f)[~unknown] > 0.85 for f in fields]
    assert np.sum(lone) <= 0.05 * np.size(lone)


def test_a_few_wells_leave_a_wide_spread():
    truth, unknown = wells(8)
    seen = np.where(unknown, np.nan, truth)
    out, info = inpaint_sobolev(seen, source=facies(200, 0), average=True, return_info=True)
    assert np.mean((abs(out - truth) <= 2 * info.spread)[unknown]) > 0.9


def test_ten_seeds_bracket_the_truth_in_a_void():
    shares, void = [], disc((96, 96), 14)
    for scene in range(10):
        terrain = sum(s**1.1 * noise(void.shape, s, 5 * scene + s) for s in (1, 2, 4, 8))
        fills = np.array([inpaint_sobolev(terrain, void, seed=s)[void] for s in range(10)])
        shares.append(np.mean((fills.min(0) <= terrain[void]) & (terrain[void] <= fills.max(0))))
    assert np.mean(shares) > 0.7


@pytest.mark.parametrize("name", ["gravel", "grass", "brick"])
def test_another_seed_puts_no_blotch_on_a_grey_picture(name):
    image, hole = getattr(data, name)()[:128, :128] / 255, disc((128, 128), 8)
    first, *others = (error(inpaint_sobolev(image, hole, seed=s), image, hole) for s in range(7))
    assert np.mean(others) < 1.2 * first


@pytest.mark.parametrize("options", [{}, {"average": True}, {"preserve_range": True}])
@pytest.mark.parametrize("holes", ["lines", "pixels"])
def test_sparse_counts_keep_their_mean(holes, options):
    counts = np.random.default_rng(1).poisson(0.08, (256, 256))
    counts = counts.astype(np.uint16 if "preserve_range" in options else float)
    dead = (
        np.indices(counts.shape)[1] % 20 == 9 if holes == "lines" else scattered(counts.shape, 0.05)
    )
    assert inpaint_sobolev(counts, dead, **options)[dead].mean() == pytest.approx(0.08, rel=0.12)


def test_spiky_data_stay_near_their_range():
    spikes, mask = np.random.default_rng(43).random((60, 60, 4)) ** 30, scattered((60, 60), 0.9)
    assert inpaint_sobolev(spikes, mask, channel_axis=-1).max() < 1.5 * spikes[~mask].max()
