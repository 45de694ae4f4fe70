"""Many small aligned images as one array, and tables whose columns have no order."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.impute import KNNImputer

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev

from .test_aligned import rms

DIGITS = load_digits().images


def hidden(values, share, seed=0):
    return np.where(np.random.default_rng(seed).random(values.shape) < share, np.nan, values)


def imputed(train, seen):
    return SobolevInpainter().fit(train, np.zeros(len(train))).transform(seen)


@pytest.mark.parametrize(
    ("options", "dtype"),
    [
        ({"average": True}, float),
        ({"average": True, "preserve_range": True}, np.uint8),
        ({"average": False, "seed": 3}, np.float32),
        ({"average": False, "blend": False}, float),
    ],
)
def test_a_batch_gives_what_each_image_gives_alone(options, dtype, monkeypatch):
    train, test = DIGITS[:100].astype(dtype), DIGITS[-12:].astype(dtype)
    holes = np.isnan(hidden(DIGITS[-12:], 0.3))
    test[0], test[1], holes[2] = 2 * test[0], train[5], False  # out of range, known, and whole
    model = SobolevInpainter(image_shape=(8, 8), **options).fit(train)
    alone = model.transform_with_info((test, holes))[0]
    assert_array_equal(model.transform((test, holes)), alone)
    assert_array_equal(inpaint_sobolev(test[4], holes[4], source=list(train), **options), alone[4])
    monkeypatch.delattr("skinpaint_sobolev._driver.batches.fill")  # no row takes the long way
    assert_array_equal(model.transform((test[:0:-1], holes[:0:-1])), alone[:0:-1])


@pytest.mark.parametrize("share", [0, 0.2])
def test_a_table_is_imputed_better_than_by_its_nearest_rows(share):
    table = load_breast_cancer().data
    train, truth, seen = hidden(table[:400], share, 1), table[400:], hidden(table[400:], 0.2)
    ours, peer = imputed(train, seen), KNNImputer().fit(train).transform(seen)
    assert rms(ours - truth) < 0.8 * rms(peer - truth)
    assert rms((ours - truth) / table.std(0)) < 0.8 * rms((peer - truth) / table.std(0))
    assert ours.min() > -1e-9


def test_the_units_of_the_columns_do_not_matter():
    table, units = load_breast_cancer().data[:200, :12], 10.0 ** np.linspace(-9, 9, 12)
    seen = hidden(table[150:], 0.2)
    scaled = imputed(table[:150] * units, seen * units)
    assert_allclose(scaled / units, imputed(table[:150], seen), rtol=1e-3)


def test_equal_rows_say_what_is_common():
    table = np.array([[0.0, 0, 1]] * 90 + [[0, 0, 0]] * 10 + [[1, 1, 0]] * 50)
    table = np.random.default_rng(0).permutation(table)
    assert 0.7 < imputed(table, np.array([[0, 0, np.nan]]))[0, 2] < 0.99


@pytest.mark.parametrize("n_rows", [1, 2, 5])
def test_a_few_rows_with_a_constant_column_and_an_empty_one(n_rows):
    table = np.random.default_rng(0).random((n_rows, 4))
    table[:, 1], table[:, 3] = 7, np.nan
    out = imputed(table, np.array([[0.5, np.nan, np.nan, np.nan]]))
    assert out[0, 1] == pytest.approx(7)
    assert np.isfinite(out).all()
