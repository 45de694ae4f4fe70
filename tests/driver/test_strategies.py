"""Causality, determinism and recovery, on each path of the default method."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev._kernels import simd

from ..patches.scenes import disc, error, noise
from .routes import SEARCHING, SHAPE, STRATEGIES, routes, stripes
from .test_properties import assert_same_bytes

seeds = st.integers(0, 2**32)
variations = st.fixed_dictionaries(
    {"seed": seeds},
    optional={
        "n_trials": st.integers(1, 5),
        "average": st.booleans(),
        "wrap_axes": st.sampled_from([1, (1,)]),
        "ignore_mask": st.tuples(st.integers(20, 34), st.integers(10, 100)),
    },
)
few = settings(max_examples=max(settings().max_examples // 8, 1))


def fill(route, strategy, image, options):
    """The fill, with its spread if it has one. It must have been made by the `strategy`."""
    options = route.options | options | {"channel_axis": -1 if image.ndim == 3 else None}
    if "ignore_mask" in options:
        options["ignore_mask"] = disc(route.mask.shape, 6, options["ignore_mask"]) & ~route.mask
    out, info = inpaint_sobolev(image, route.mask, return_info=True, **options)
    assert strategy in info.strategy
    return out if info.spread is None else np.array([out, info.spread])


@pytest.mark.parametrize("strategy", STRATEGIES)
@few
@given(st.integers(0, 3), variations)
def test_no_hidden_or_ignored_value_matters(strategy, scene, options):
    route = routes(scene)[strategy]
    hidden = route.mask.copy()
    if "ignore_mask" in options:
        hidden |= disc(hidden.shape, 6, options["ignore_mask"])
    want = fill(route, strategy, route.truth, options)
    for junk in (1e6, np.nan):
        image = route.truth.copy()
        image[hidden] = junk
        out = fill(route, strategy, image, options)
        holes = np.s_[:, route.mask] if options.get("average") else route.mask
        assert_same_bytes(out[holes], want[holes])


@pytest.mark.parametrize("strategy", STRATEGIES)
@few
@given(st.integers(0, 3), variations)
def test_threads_and_vectors_change_nothing(strategy, scene, options):
    route = routes(scene)[strategy]
    want = fill(route, strategy, route.truth, options | {"workers": 1})
    for level in simd.levels():
        simd.use(level)
        assert_same_bytes(fill(route, strategy, route.truth, options | {"workers": 3}), want)


@pytest.mark.parametrize("strategy", SEARCHING)
@few
@given(seeds, seeds, st.booleans())
def test_the_search_recovers_noisy_stripes(strategy, scene, seed, blend):
    truth, mask = stripes(strategy, scene), routes(0)[strategy].mask
    image = np.where(mask, np.nan, truth + 0.01 * noise(SHAPE, seed=scene))
    out, info = inpaint_sobolev(image, search_radius=5, seed=seed, blend=blend, return_info=True)
    assume(info.strategy == (strategy,))  # Hypothesis fails a test whose assumption never holds
    assert error(out, truth, mask) < 0.25


@pytest.mark.parametrize(
    ("strategy", "tolerance"),
    [("repeat", 0), ("copy", 0.03), ("drawing", 0.06), ("specks", 0.25), ("kriging", 0.05)],
)
@few
@given(st.integers(0, 3), variations)
def test_what_needs_no_search_is_recovered(strategy, tolerance, scene, options):
    route = routes(scene)[strategy]
    out = fill(route, strategy, route.truth, options)
    out = out[0] if options.get("average") else out
    rated = route.mask.copy()
    if strategy == "kriging" and "ignore_mask" in options:  # which hides a hairline's neighbours
        rated &= ~disc(rated.shape, 7, options["ignore_mask"])
    assert error(out, route.truth, rated) <= tolerance * route.truth.std()
