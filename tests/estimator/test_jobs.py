"""n_jobs gives a long batch to joblib, and never changes the result."""

import os

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skinpaint_sobolev import SobolevInpainter
from skinpaint_sobolev._driver import batches

from ..patches.scenes import disc, noise

PAIRS = [(noise((24, 24 + i), 1, i), disc((24, 24 + i), 4)) for i in range(12)]
MODEL = SobolevInpainter(include_known=True).fit(noise((30, 30), 1, 99))


@pytest.fixture
def filled_here(monkeypatch):
    """The pictures that this process fills. Other processes do not see the patch."""
    here, fill = [], batches.fill
    monkeypatch.setattr(batches, "fill", lambda *args: here.append(args[0]) or fill(*args))
    yield here
    MODEL.set_params(n_jobs=None, progress=False)


def assert_all_equal(outs, wanted):
    for out, want in zip(outs, wanted, strict=True):
        assert_array_equal(out, want)


def test_a_long_batch_goes_to_processes(filled_here, monkeypatch):
    want, seen = MODEL.transform(PAIRS), []
    for name in "_TRIAL_SECONDS", "_START_SECONDS":  # any batch is then long
        monkeypatch.setattr(batches, name, -np.inf)
    MODEL.set_params(n_jobs=2, progress=lambda *counts: seen.append(counts))
    outs, infos = MODEL.transform_with_info(PAIRS)
    assert len(filled_here) == len(PAIRS) + 2
    assert_all_equal(outs, want)
    assert_all_equal([info.mask for info in infos], [mask for _, mask in PAIRS])
    assert seen == sorted(seen) and seen[-2][0] == seen[-2][1]
    with pytest.raises(ValueError, match=r"Sample 12: .*channels|Sample 12: .*axes"):
        MODEL.transform([*PAIRS, np.full((5, 5, 5), 1.0)])


def test_a_cluster_gets_the_model_once_and_a_small_batch_stays_here(filled_here):
    distributed = pytest.importorskip("distributed")

    def count_models():
        from skinpaint_sobolev._driver import batches

        return os.getpid(), len(batches._LATEST)

    want = MODEL.transform(PAIRS)
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        assert_all_equal(MODEL.transform(PAIRS[:3]), want[:3])
        assert len(filled_here) == len(PAIRS) + 3
        assert_all_equal(MODEL.transform(PAIRS), want)
        assert len(filled_here) == len(PAIRS) + 3
        assert max(count for _, count in client.run(count_models).values()) == 1
