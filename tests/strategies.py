"""Hypothesis strategies for small problems: shapes, dtypes, masks and options."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st
from scipy import ndimage

DTYPES = [
    "?",
    "i1",
    "u1",
    "i2",
    "u2",
    ">u2",
    "i4",
    "u4",
    "i8",
    "u8",
    ">i8",
    "f2",
    "f4",
    "f8",
    ">f8",
]
LONGEST = {1: 200, 2: 44, 3: 9}
rngs = st.integers(0, 2**32 - 1).map(np.random.default_rng)


@dataclass
class Problem:
    image: np.ndarray
    mask: np.ndarray
    options: dict

    @property
    def holes(self):
        """The mask, spread over the channels."""
        axis = self.options["channel_axis"]
        mask = self.mask if axis is None else np.expand_dims(self.mask, axis)
        return np.broadcast_to(mask, self.image.shape)


def in_dtype(values, dtype, rng):
    """Values from 0 to 1, spread over some part of a dtype's range."""
    dtype = np.dtype(dtype)
    if dtype.kind == "b":
        return values > 0.5
    if dtype.kind == "f":
        scales = [1, 1e-3, 1e3] if dtype.itemsize == 2 else [1, 1e-12, 1e12, 1e30]
        return ((values + rng.choice([0, -0.5, 50])) * rng.choice(scales)).astype(dtype)
    limits = np.iinfo(dtype)
    span = [100, limits.max - limits.min][rng.integers(2)]
    low = [limits.min, limits.max - span][rng.integers(2)]
    return np.frompyfunc(lambda v: low + span * int(v * 4096) // 4096, 1, 1)(values).astype(dtype)


def texture(kind, shape, rng):
    values = rng.random(shape)
    if kind == "smooth":
        values = ndimage.gaussian_filter(values, 1.5)
    elif kind == "slope":
        values = 0.05 * values + np.indices(shape)[rng.integers(len(shape))]
    elif kind == "steps":
        values = np.round(2 * ndimage.gaussian_filter(values, 1))
    return (values - values.min()) / (np.ptp(values) or 1)


def holes(kind, shape, rng):
    mask = np.zeros(shape, bool)
    if kind == "speckle":
        mask = rng.random(shape) < rng.uniform(0.05, 0.8)
    elif kind == "grid":
        mask = (np.indices(shape) % rng.integers(2, 4) == 0).any(0)
    else:
        for _ in range(1 if kind == "box" else 3):
            ends = [np.sort(rng.integers(-n // 4, n + n // 4 + 1, 2)).clip(0, n) for n in shape]
            mask[tuple(slice(*pair) for pair in ends)] = True
    mask.flat[rng.integers(mask.size)] = True
    while (~mask).mean() < 0.06:
        mask.flat[rng.integers(mask.size)] = False
    return mask


@st.composite
def options(draw, ndim, method):
    sides = st.lists(st.sampled_from([1, 3, 5]), min_size=ndim, max_size=ndim)
    wide = [9, 11] if method == "multiscale" and ndim < 3 else []
    optional = {
        "patch_size": st.sampled_from([3, 5, *wide]) | sides.filter(lambda s: max(s) > 1),
        "order": st.integers(0, 3 if ndim < 3 else 1),
        "structure_weight": st.sampled_from([0, 0.5, 8]),
        "norm": st.sampled_from(["l1", "l2"]),
        "priority": st.sampled_from(["uncertainty", "criminisi", "raster"]),
        "max_iter": st.integers(1, 3),
        "search_radius": st.sampled_from([None, "auto", 2, 6, 10**9]),
        "joint_channels": st.booleans(),
        "update_trust": st.booleans(),
        "preserve_range": st.booleans(),
        "average_ties" if method == "exact" else "blend": st.booleans(),
    }
    if method == "multiscale":
        optional |= {"seed": st.integers(0, 2**40), "n_trials": st.integers(1, 4)}
    return draw(st.fixed_dictionaries({"method": st.just(method)}, optional=optional))


@st.composite
def problems(draw, dtypes=DTYPES):
    rng, ndim = draw(rngs), draw(st.sampled_from([2, 2, 1, 3]))
    method = draw(st.sampled_from(["multiscale", "exact"]))
    longest = LONGEST[ndim] if method == "multiscale" else LONGEST[ndim] * 2 // 3
    shape = [int(rng.choice([1, 2, longest, *rng.integers(1, longest, 4)])) for _ in range(ndim)]
    shape[rng.integers(ndim)] += 1
    mask = holes(draw(st.sampled_from(["box", "boxes", "speckle", "grid"])), shape, rng)
    axis = draw(st.none() | st.integers(-ndim - 1, ndim))
    if axis is not None:
        shape.insert(axis % (ndim + 1), draw(st.sampled_from([1, 2, 3, 5])))
    values = texture(draw(st.sampled_from(["noise", "smooth", "slope", "steps"])), shape, rng)
    image = in_dtype(values, draw(st.sampled_from(dtypes)), rng)
    return Problem(image, mask, draw(options(ndim, method)) | {"channel_axis": axis})
