"""What holds for any shape, dtype, mask and options, in both methods."""

import pickle

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from skimage.util import img_as_float

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev, replay_fill
from skinpaint_sobolev._kernels import simd

from ..strategies import holes, in_dtype, options, problems, rngs


def fill(problem, image=None, **more):
    image = problem.image if image is None else image
    return inpaint_sobolev(image, problem.mask, **(problem.options | more))


def assert_same_bytes(first, second):
    assert first.dtype == second.dtype
    assert first.shape == second.shape
    assert first.tobytes() == second.tobytes()


@given(problems(), rngs)
def test_values_under_the_mask_never_matter(problem, rng):
    want = fill(problem)
    junk = [0, rng.permuted(problem.image)[problem.holes]]
    if problem.image.dtype.kind == "f":
        junk += [np.nan, np.inf]
    for values in junk:
        image = problem.image.copy()
        image[problem.holes] = values
        assert_same_bytes(fill(problem, image), want)


@given(problems())
def test_the_same_bytes_however_it_is_run(problem):
    want = fill(problem, workers=1)
    assert_same_bytes(fill(problem, workers=3), want)
    assert_same_bytes(fill(problem, return_info=True)[0], want)
    assert_same_bytes(fill(problem, np.asfortranarray(problem.image)), want)
    assert_same_bytes(fill(problem, np.flip(np.repeat(np.flip(problem.image), 2, 0)[::2])), want)
    for level in simd.levels():
        simd.use(level)
        assert_same_bytes(fill(problem), want)


@given(problems())
def test_the_estimator_gives_the_same_bytes_before_and_after_a_pickle(problem):
    pair = problem.image, problem.mask
    model = SobolevInpainter(**problem.options).fit(pair)
    assert_same_bytes(model.transform(pair), fill(problem))
    assert_same_bytes(pickle.loads(pickle.dumps(model)).transform(pair), fill(problem))


@given(problems(), st.booleans())
def test_known_pixels_and_inputs_are_unchanged(problem, split):
    image, mask = problem.image.copy(), problem.mask.copy()
    out = fill(problem, split_into_regions=split)
    assert_same_bytes(problem.image, image)
    assert_array_equal(problem.mask, mask)
    assert not np.shares_memory(out, problem.image)
    assert np.isfinite(out).all()
    if not problem.options.get("preserve_range"):
        image = img_as_float(image.astype(image.dtype.newbyteorder("="))).astype(out.dtype)
    assert_same_bytes(out[~problem.holes], image[~problem.holes])


@given(problems())
def test_the_info_is_consistent(problem):
    _, info = fill(problem, joint_channels=True, return_info=True)
    mask = problem.mask
    assert_array_equal(info.mask, mask)
    assert_array_equal(np.sort(info.fill_order[mask]), np.arange(mask.sum()))
    assert (info.fill_order[~mask] == -1).all()
    assert not mask[tuple(info.source[mask].T)].any()
    assert_array_equal(info.source[~mask], np.argwhere(~mask))
    assert ((info.trust >= 0) & (info.trust <= 1)).all()
    assert (info.energy >= 0).all()
    assert 1 <= len(info.scan_energy) <= problem.options.get("max_iter", 8)
    assert (np.diff(info.scan_energy) <= 0).all()


@given(problems())
def test_a_pure_copy_is_its_source_map(problem):
    copying = {"average_ties" if problem.options["method"] == "exact" else "blend": False}
    out, info = fill(problem, joint_channels=True, preserve_range=True, return_info=True, **copying)
    axis = problem.options["channel_axis"]
    assert_same_bytes(replay_fill(problem.image, info, channel_axis=axis), out)


@given(problems(), rngs)
def test_nothing_outside_the_source_mask_is_copied(problem, rng):
    allowed = holes("boxes", problem.mask.shape, rng)
    allowed.flat[rng.choice(np.flatnonzero(~problem.mask))] = True
    more = {"search_radius": "auto", "joint_channels": True, "return_info": True}
    _, info = fill(problem, source_mask=allowed, **more)
    assert (allowed & ~problem.mask)[tuple(info.source[problem.mask].T)].all()


@given(problems(), rngs)
def test_what_a_training_image_hides_never_matters(problem, rng):
    source = rng.permuted(problem.image)
    other = np.where(problem.holes, rng.permuted(source), source).astype(source.dtype)
    first, second = (fill(problem, source=s, source_mask=~problem.mask) for s in (source, other))
    assert_same_bytes(first, second)


@given(st.data(), rngs, st.sampled_from([1, 2, 3]), st.sampled_from(["multiscale", "exact"]))
def test_content_that_the_training_image_holds_is_recovered(data, rng, ndim, method):
    side, margin = {1: 80, 2: 30, 3: 7}[ndim], 8 if ndim < 3 else 4
    dtype = data.draw(st.sampled_from(["u2", "i4", "i8", "f4", "f8"]))
    # Eight random channels make every neighbourhood unambiguous, even one of a single pixel.
    source = in_dtype(rng.random((side + 2 * margin,) * ndim + (8,)), dtype, rng)
    truth = source[tuple(slice(at, at + side) for at in rng.integers(2 * margin + 1, size=ndim))]
    mask = holes(data.draw(st.sampled_from(["box", "boxes"])), truth.shape[:-1], rng)
    chosen = data.draw(options(ndim, method)) | {"joint_channels": True, "preserve_range": True}
    # A patch that is one pixel thick sees nothing at all in a hole that runs right across.
    if "patch_size" in chosen:
        chosen["patch_size"] = np.maximum(chosen["patch_size"], 3).tolist()
    if ndim == 3 and method == "exact":
        chosen["max_iter"] = 1
    out, info = inpaint_sobolev(
        truth * ~mask[..., None], mask, source=source, channel_axis=-1, return_info=True, **chosen
    )
    assert_same_bytes(out, truth)
    assert not info.energy.any()
    assert not info.scan_energy.any()


@given(st.data(), rngs, st.sampled_from([1, 2, 3]))
def test_a_periodic_image_is_recovered(data, rng, ndim):
    longest, side = {1: (40, 300), 2: (14, 70), 3: (5, 24)}[ndim]
    cell = rng.random(rng.integers(2, longest, ndim))
    if data.draw(st.booleans()):
        cell = cell > data.draw(st.sampled_from([0.5, 0.9]))
    truth = np.tile(cell, (side,) * ndim)[(slice(side),) * ndim]
    mask = np.zeros(truth.shape, bool)
    starts, sizes = rng.integers(side - 2, size=ndim), rng.integers(1, side // 2, ndim)
    mask[tuple(map(slice, starts, starts + sizes))] = True
    assert_same_bytes(inpaint_sobolev(truth * ~mask, mask, preserve_range=True), truth.copy())
