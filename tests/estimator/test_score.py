"""The score, and the validation pairs that it is used with."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data
from sklearn.model_selection import GridSearchCV, cross_val_score

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev, make_validation_pairs
from skinpaint_sobolev._core.reading import read_picture
from skinpaint_sobolev._estimator.score import fill_error

GRASS = data.grass()[:96, :96] / 255
HOLE = np.pad(np.ones((16, 16), bool), 40)


def error(out, truth=GRASS, hole=HOLE):
    return fill_error(out, read_picture(truth), hole[(None,) * (3 - hole.ndim)])


def test_texture_out_of_step_beats_blur_which_mse_prefers():
    blur, shifted = ndimage.gaussian_filter(GRASS, 8), np.roll(GRASS, 23, 1)
    assert ((blur - GRASS)[HOLE] ** 2).mean() < ((shifted - GRASS)[HOLE] ** 2).mean()
    assert 0 == error(GRASS) < error(shifted) < error(blur) <= 1


def test_error_grows_with_noise_and_with_wrong_brightness():
    noise = np.random.default_rng(0).normal(size=GRASS.shape)
    for change in (noise, 1):
        errors = [error(GRASS + size * change) for size in (0.01, 0.1, 0.5, 100)]
        assert 0 < errors[0] < errors[1] < errors[2] < errors[3] <= 1


def test_only_the_hole_counts():
    assert error(np.where(HOLE, GRASS, np.nan)) == 0


@pytest.mark.parametrize(("gain", "offset"), [(1e-12, 0), (1e12, 0), (1, -1e6)])
def test_units_do_not_matter(gain, offset):
    scaled = GRASS * gain + offset
    assert error(scaled.T, scaled) == pytest.approx(error(GRASS.T))


@pytest.mark.parametrize("shape", [(60,), (1, 60), (20, 24), (9, 10, 12)])
@pytest.mark.parametrize("channel_axis", [None, 0])
def test_score_in_each_dimension_and_range(shape, channel_axis):
    channels = () if channel_axis is None else (2,)
    clean, other = np.random.default_rng(0).integers(0, 256, (2, *channels, *shape), np.uint8)
    mask = np.zeros(shape, bool)
    mask[(slice(0, 3),) * len(shape)] = True
    model = SobolevInpainter(method="exact", channel_axis=channel_axis, average_ties=False)
    assert model.fit(clean).score((clean, mask), clean) == 0
    score = model.fit(other).score((clean, mask), clean)
    assert -1 < score < 0
    model.set_params(preserve_range=True).fit(other)
    assert model.score(clean, clean / 255, mask=mask) == pytest.approx(score)


def test_score_is_a_weighted_mean_over_images_with_holes():
    model = SobolevInpainter().fit(GRASS[:30])
    pairs, clean = [(GRASS, HOLE), (GRASS.T, HOLE), (GRASS, HOLE * 0)], [GRASS, GRASS.T, GRASS]
    single = [model.score(pair, pair[0]) for pair in pairs[:2]]
    assert single[0] == -error(model.transform(pairs[0]))
    assert model.score(pairs, clean) == pytest.approx(np.mean(single))
    weighted = model.score(pairs, clean, sample_weight=[1, 3, 9])
    assert weighted == pytest.approx(np.average(single, weights=[1, 3]))


def test_holes_without_a_truth_are_neither_filled_nor_rated():
    mask, unknown = HOLE.copy(), np.zeros_like(HOLE)
    mask[:20, :20] = unknown[:20, :20] = True
    truth, done = np.where(unknown, np.nan, GRASS), []
    model = SobolevInpainter(progress=lambda n, _: done.append(n)).fit((GRASS, mask))
    assert model.score((GRASS, mask), truth) == -error(inpaint_sobolev(GRASS, mask), truth)
    assert done[-2] <= HOLE.sum()


@pytest.mark.parametrize(
    ("y", "weights", "message"),
    [
        (None, None, "make_validation_pairs"),
        (GRASS[1:], None, r"has shape \(95, 96\)"),
        (np.where(HOLE, np.nan, GRASS), None, "nothing to score"),
        (GRASS, [1, 2], "sample_weight"),
        (GRASS, [-1], "sample_weight"),
    ],
)
def test_bad_truths(y, weights, message):
    with pytest.raises(ValueError, match=message):
        SobolevInpainter().fit(GRASS).score((GRASS, HOLE), y, sample_weight=weights)


def revealed(pairs, truths):
    return [mask & ~truth.mask for (_, mask), truth in zip(pairs, truths, strict=True)]


def test_pieces_are_copies_of_the_hole_on_known_pixels():
    mask = np.pad(np.tri(10, dtype=bool), 43)
    pairs, truths = make_validation_pairs(GRASS, mask, n_pairs=4)
    pieces = revealed(pairs, truths)
    assert_array_equal(sum(pieces) + mask, pairs[0][1])
    for (image, holes), truth, piece in zip(pairs, truths, pieces, strict=True):
        assert_array_equal(piece[ndimage.find_objects(piece * 1)[0]], np.tri(10))
        assert_array_equal(image, np.where(holes, 0, GRASS))
        assert_array_equal(truth[piece], GRASS[piece])


@pytest.mark.parametrize(
    "mask",
    [
        np.pad(np.ones((70, 70), bool), 13),
        np.eye(96, dtype=bool),
        np.random.default_rng(0).random((96, 96)) < 0.4,
        np.arange(96) % 40 < 5,
        np.pad(np.ones((4, 4, 4), bool), 4),
    ],
    ids=["huge", "scratch", "speckle", "signal", "volume"],
)
def test_awkward_holes_get_pieces_within_the_limit(mask):
    pieces = revealed(*make_validation_pairs(np.where(mask, np.nan, 1.0)))
    assert all(piece.any() and not piece[mask].any() for piece in pieces)
    assert np.sum(pieces) <= 0.2 * np.sum(~mask)


def test_random_state():
    masks = [make_validation_pairs(GRASS, HOLE, random_state=seed)[0][0][1] for seed in (0, 0, 1)]
    assert_array_equal(masks[0], masks[1])
    assert (masks[0] != masks[2]).any()


def test_cross_validation_rates_what_the_function_would_do():
    image = np.stack([GRASS, GRASS.T])
    pairs, truths = make_validation_pairs(image, HOLE, n_pairs=3, channel_axis=0)
    options = {"channel_axis": 0, "search_radius": 6, "max_iter": 1}
    out = inpaint_sobolev(*pairs[0], **options)
    expected = [
        -fill_error(out, read_picture(truth, channel_axis=0), (pairs[0][1] & ~truth.mask[0])[None])
        for truth in truths
    ]
    scores = cross_val_score(SobolevInpainter(**options), pairs, truths, cv=3)
    assert_array_equal(scores, expected)
    assert scores.max() < -0.05  # nothing leaked from the training folds


def test_search_finds_the_patch_size_that_a_pattern_needs():
    clean = np.tile([0.0, 0, 0, 0, 0, 0, 0, 0, 1], 60)
    damaged = np.where(np.arange(540) // 12 == 20, np.nan, clean)
    search = GridSearchCV(SobolevInpainter(method="exact"), {"patch_size": [3, 17]})
    search.fit(*make_validation_pairs(damaged))
    assert (search.best_params_, search.best_score_) == ({"patch_size": 17}, 0)
    assert_array_equal(search.transform(damaged), clean)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (GRASS, {}, "no hole"),
        (GRASS, {"mask": HOLE, "n_pairs": 0}, "n_pairs=0"),
        (np.array([1, np.nan, 2]), {}, "too few known pixels"),
    ],
)
def test_pairs_that_cannot_be_made(image, options, message):
    with pytest.raises(ValueError, match=message):
        make_validation_pairs(image, **options)
