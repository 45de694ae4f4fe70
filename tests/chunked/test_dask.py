"""The Dask function gives the in-memory result, lazily and in bounded memory."""

import os
import weakref

import joblib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.model_selection import cross_val_score

import skinpaint_sobolev
from skinpaint_sobolev import SobolevInpainter

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")

from skinpaint_sobolev.dask import inpaint_sobolev  # noqa: E402

METHODS = ["exact", "multiscale"]


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def noise(shape, dtype=np.uint8, seed=0):
    return np.random.default_rng(seed).integers(0, 256, shape).astype(dtype)


def scattered(shape, n_holes=8, largest=9, seed=0):
    rng, mask = np.random.default_rng(seed), np.zeros(shape, bool)
    for _ in range(n_holes):
        corner = rng.integers(0, shape)
        mask[tuple(map(slice, corner, corner + rng.integers(1, largest + 1, len(shape))))] = True
    return mask


def in_memory(image, mask=None, **options):
    return skinpaint_sobolev.inpaint_sobolev(
        image, mask, split_into_regions=True, workers=1, **options
    )


def assert_same(image, mask, chunks, **options):
    lazy = da.from_array(image, chunks)
    out = inpaint_sobolev(lazy, mask, **options)
    expected = in_memory(image, mask, **options)
    assert (out.chunks, out.dtype) == (lazy.chunks, expected.dtype)
    assert_array_equal(out.compute(), expected, strict=True)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("radius", ["auto", 5])
@pytest.mark.parametrize(
    ("shape", "chunks"),
    [
        ((900,), 100),
        ((150, 170), -1),
        ((150, 170), (100, 120)),
        ((70, 60), ((1, 2, 0, 37, 30), (29, 1, 30))),
        ((20, 24, 22), 11),
    ],
)
def test_equals_the_in_memory_result(shape, chunks, radius, method):
    mask = scattered(shape, largest=9 if len(shape) < 3 else 3)
    assert_same(noise(shape), mask, chunks, method=method, search_radius=radius)


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(
    st.integers(0, 1000),
    st.tuples(st.integers(7, 60), st.integers(7, 60)),
    st.sampled_from(METHODS),
    st.sampled_from(["auto", 2, 6]),
    st.sampled_from([3, 7]),
)
def test_any_chunks(seed, chunks, method, radius, patch_size):
    mask = scattered((60, 60), 14, 6, seed)
    options = {"method": method, "search_radius": radius, "patch_size": patch_size}
    assert_same(noise((60, 60), seed=seed), mask, chunks, **options)


@pytest.mark.parametrize("method", METHODS)
def test_hole_that_swallows_chunks(method):
    mask = np.zeros((64, 64), bool)
    mask[10:44, 14:50] = True
    assert_same(noise(mask.shape), mask, 10, method=method, max_iter=1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("chunks", [(25, 170), (60, 800)])
def test_long_scratch(method, chunks):
    mask = np.zeros((60, 1300), bool)
    columns = np.arange(13, 1280)
    mask[20 + columns // 70, columns] = mask[21 + columns // 70, columns] = True
    assert_same(noise(mask.shape), mask, chunks, method=method, search_radius=6, max_iter=1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("step", [3, 4])
def test_specks_on_either_side_of_the_joining_distance(method, step):
    mask = np.zeros((50, 50), bool)
    mask[5:45:step, 20] = mask[12, 5:45:step] = True
    assert_same(noise(mask.shape), mask, 25, method=method, search_radius=1, patch_size=3)


@pytest.mark.parametrize("joint", [True, False])
@pytest.mark.parametrize("axis", [0, 1, -1])
@pytest.mark.parametrize("marks", ["mask", "nan", "masked", "both"])
def test_chunked_channels_and_each_kind_of_hole(marks, axis, joint):
    image, mask = noise((3, 44, 50), np.float32 if marks in ("nan", "both") else np.uint8), None
    missing = np.stack([scattered((44, 50), 3, 4, seed) for seed in (1, 1, 2)])
    image, missing = np.moveaxis(image, 0, axis), np.moveaxis(missing, 0, axis)
    if marks in ("mask", "both"):
        mask = scattered((44, 50), 3, 4)
    if marks in ("nan", "both"):
        image[missing] = np.nan
    if marks == "masked":
        image = np.ma.masked_array(image, missing)
    chunks = [25, 30]
    chunks.insert(axis % 3, 2)
    assert_same(image, mask, chunks, channel_axis=axis, joint_channels=joint, search_radius=5)


@pytest.mark.parametrize("preserve_range", [True, False])
@pytest.mark.parametrize("dtype", [bool, np.int16, np.uint64, np.float16])
def test_dtypes(dtype, preserve_range):
    image = (noise((40, 40)) // 100).astype(dtype)
    assert_same(image, scattered((40, 40), 4, 4), 20, preserve_range=preserve_range)


def test_source_mask_on_the_image():
    allowed = noise((60, 60), seed=1) > 30
    assert_same(noise((60, 60)), scattered((60, 60)), 25, source_mask=allowed, search_radius=7)


@pytest.mark.parametrize("method", METHODS)
def test_sources(method):
    sources = [noise((30, 30), seed=1), noise((20, 40), float, seed=2) / 255]
    options = {"source_mask": [sources[0] > 9, None], "search_radius": None, "method": method}
    image, mask = noise((90, 90)), scattered((90, 90))
    lazy = [da.from_array(sources[0], 16), sources[1]]
    out = inpaint_sobolev(da.from_array(image, 50), mask, source=lazy, **options)
    assert_array_equal(out.compute(), in_memory(image, mask, source=sources, **options))


def test_source_that_is_the_image_or_one_chunk_of_it():
    image = np.where(scattered((60, 60)), np.nan, noise((60, 60)))
    assert_same(image, None, 30, source=image, search_radius=4)
    assert_same(image, None, 30, source=image[:30, :30], search_radius=4)


def test_no_hole_and_no_known_pixel():
    image = noise((20, 20))
    assert_same(image, np.zeros((20, 20)), 10)
    for chunks in (10, 20):
        out = inpaint_sobolev(da.from_array(image, chunks), np.ones((20, 20)))
        with pytest.raises(ValueError, match="covers the whole image"):
            out.compute()


def test_calling_computes_nothing():
    def fail(block):
        raise AssertionError("computed")

    image = da.zeros((10**5, 10**5), chunks=10**4).map_blocks(fail, meta=np.empty((0, 0)))
    out = inpaint_sobolev(image, image > 0, source=image[:50, :50], source_mask=image[:50, :50] > 0)
    assert out.shape == image.shape


@pytest.mark.parametrize(
    "derive",
    [
        lambda x: x[3:, ::-1].T,
        lambda x: x - x.mean(0),
        lambda x: x.map_overlap(np.sqrt, depth=2, boundary="reflect"),
        lambda x: da.concatenate([x, x.persist() + 1, x.persist()])[[*range(5, 150, 2)]],
        lambda x: da.from_delayed(dask.delayed(np.flip)(x), x.shape, float).rechunk(20),
        lambda x: da.random.default_rng(0).random(x.shape, chunks=25) * 255,
    ],
)
def test_inputs_that_are_computed(derive):
    image = derive(da.from_array(noise((50, 50), float), 20))
    mask = image > image.max() - 0.01 * da.ptp(image)
    out = inpaint_sobolev(image, mask, search_radius=4)
    assert mask.any()
    out.dask.validate()
    filled, *inputs = dask.compute(out, image, mask)
    assert_array_equal(filled, in_memory(*inputs, search_radius=4))
    assert_array_equal(out[5:30, 10:].compute(), filled[5:30, 10:])


def test_names_follow_the_arguments():
    image, mask = da.from_array(noise((30, 30)), 15), scattered((30, 30))
    outs = [inpaint_sobolev(image, mask, order=order) for order in (0, 1, 1)]
    assert outs[0].name != outs[1].name == outs[2].name
    for order, out in enumerate(dask.compute(*outs[:2])):
        assert_array_equal(out, in_memory(image.compute(), mask, order=order))


def test_few_chunks_are_in_memory_at_once():
    alive, counts = weakref.WeakValueDictionary(), []

    def read(block_id=None):
        chunk = noise((40, 40), float, seed=block_id)
        chunk[:2, :2] = chunk[20, 20] = np.nan
        alive[len(counts)] = chunk
        counts.append(len(alive))
        return chunk

    image = da.map_blocks(read, chunks=((40,) * 8,) * 2, meta=np.empty((0, 0)))
    assert np.isfinite(inpaint_sobolev(image, search_radius=4).sum().compute())
    assert len(counts) == 3 * image.npartitions
    assert max(counts) <= 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"search_radius": None}, "search_radius=None would"),
        ({"return_info": True}, "return_info=True is not possible"),
        ({"progress": True}, "ProgressBar"),
        ({"split_into_regions": False}, "on its own"),
        ({"patch_size": 4}, "odd"),
        ({"patch_size": (3, 3, 3)}, "3 entries"),
        ({"workers": 0}, "workers=0"),
        ({"mask": None, "image": np.zeros((20, 30), int)}, "There is no mask"),
        ({"wrap_axes": 2}, "wrap_axes holds 2"),
        ({"ignore_mask": np.zeros(3)}, "ignore_mask has shape"),
        ({"method": "exact", "seed": 1}, "takes no seed"),
        ({"mask": np.zeros((30, 20))}, "swapped"),
        ({"source_mask": np.zeros((3, 3))}, r"source_mask has shape \(3, 3\)"),
        ({"channel_axis": 2}, "not an axis"),
        ({"source": []}, "empty list"),
        ({"source": np.zeros(9)}, r"shape \(20, 30\) .* different numbers of axes"),
        ({"source": np.zeros((9, 9), complex)}, "both complex"),
        ({"image": np.zeros((20, 30), object)}, "dtype object"),
    ],
)
def test_bad_arguments_raise_at_once(arguments, message):
    valid = {"image": da.zeros((20, 30), dtype=np.uint8, chunks=10), "mask": np.eye(20, 30)}
    with pytest.raises(ValueError, match=message):
        inpaint_sobolev(**(valid | arguments))


def test_unknown_option_and_unknown_chunks():
    signal = da.arange(20.0, chunks=5)
    with pytest.raises(TypeError, match="patchsize"):
        inpaint_sobolev(signal, patchsize=3)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        inpaint_sobolev(signal[signal > 3])


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster, one_thread):
    with cluster.get_client() as client:
        yield client


def test_local_schedulers():
    image, mask = noise((40, 40)), scattered((40, 40), 4)
    out = inpaint_sobolev(da.from_array(image, 20), mask)
    for scheduler in ("threads", "processes"):
        assert_array_equal(out.compute(scheduler=scheduler, num_workers=2), in_memory(image, mask))


def test_zarr_to_zarr_on_a_cluster(client, tmp_path):
    zarr = pytest.importorskip("zarr")
    image, mask = noise((120, 130)), scattered((120, 130), 12)
    stored = zarr.create_array(tmp_path / "in", shape=image.shape, chunks=(50, 50), dtype="u1")
    stored[:] = image
    out = inpaint_sobolev(stored, mask, preserve_range=True)
    assert out.chunksize == (50, 50)
    out.to_zarr(tmp_path / "out")
    expected = in_memory(image, mask, preserve_range=True)
    assert_array_equal(zarr.open_array(tmp_path / "out")[:], expected, strict=True)


def test_persisted_inputs_on_a_cluster(client):
    image, mask = noise((60, 60)), scattered((60, 60))
    lazy = client.persist([da.from_array(image, 25) + 0, da.from_array(mask, 25) > 0])
    assert_array_equal(client.compute(inpaint_sobolev(*lazy)).result(), in_memory(image, mask))
    out = inpaint_sobolev(lazy[0][::-1], lazy[1][::-1])
    assert_array_equal(client.compute(out).result(), in_memory(image[::-1], mask[::-1]))


def test_input_that_was_shuffled_on_a_cluster(client):
    image, mask = noise((60, 60)), scattered((60, 60))
    lazy = da.from_array(image, (60, 10)).rechunk((20, 30), method="p2p")
    assert_array_equal(client.compute(inpaint_sobolev(lazy, mask)).result(), in_memory(image, mask))


def test_an_input_that_holds_a_future(client):
    image, mask = noise((60, 60), float), scattered((60, 60))
    lazy = da.map_blocks(np.add, da.from_array(image, 25), client.scatter(1.0), dtype=float)
    out = client.compute(inpaint_sobolev(lazy[::-1], mask)).result()
    assert_array_equal(out, in_memory(image[::-1] + 1, mask))


def test_a_read_that_fails_is_retried_in_each_pass(client, tmp_path):
    def flaky(block, block_id=None):
        log = tmp_path / str(block_id)
        log.write_text((log.read_text() if log.exists() else "") + ".")
        if len(log.read_text()) % 2:
            raise OSError("every other read fails")
        return block

    image, mask = noise((40, 40)), scattered((40, 40), 4)
    with dask.annotate(retries=1):
        lazy = da.from_array(image, (20, 40)).map_blocks(flaky, meta=image[:0, :0])
    with dask.config.set({"optimization.fuse.active": False}):
        out = client.compute(inpaint_sobolev(lazy, mask)).result()
    assert_array_equal(out, in_memory(image, mask))


def test_each_worker_prepares_a_source_once(client):
    def count_builds():
        from skinpaint_sobolev._patches.method import Multiscale

        build, Multiscale.builds = Multiscale.build, []
        Multiscale.build = lambda *args: Multiscale.builds.append(build) or build(*args)

    def n_builds():
        from skinpaint_sobolev._patches.method import Multiscale

        builds = Multiscale.builds
        Multiscale.build = builds[0] if builds else Multiscale.build
        return len(builds)

    image, mask, source = noise((90, 90)), scattered((90, 90), 20, 4), noise((30, 30), seed=7)
    client.run(count_builds)
    out = client.compute(inpaint_sobolev(da.from_array(image, 20), mask, source=source)).result()
    assert set(client.run(n_builds).values()) in ({1}, {0, 1})
    assert_array_equal(out, in_memory(image, mask, source=source))


def test_batches_through_the_joblib_backend(client):
    def fill(model, pair):
        return os.getpid(), model.transform(pair)

    pairs = [(noise((30, 30 + i), seed=i), scattered((30, 30 + i), 2, 4, i)) for i in range(4)]
    model, clean = SobolevInpainter().fit(noise((30, 30), seed=9)), [p[0] for p in pairs]
    with joblib.parallel_config(backend="dask"):
        results = joblib.Parallel(n_jobs=2)(joblib.delayed(fill)(model, pair) for pair in pairs)
        scores = cross_val_score(SobolevInpainter(), pairs, clean, cv=2, n_jobs=2)
    for (pid, out), expected in zip(results, model.transform(pairs), strict=True):
        assert pid != os.getpid()
        assert_array_equal(out, expected)
    assert_array_equal(scores, cross_val_score(SobolevInpainter(), pairs, clean, cv=2))
