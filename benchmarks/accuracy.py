"""The error in measured data, and how well the spread foretells it.

An error is a root mean square in the hole, over that of a reference, as a geometric mean over the
cases. Grain of the right strength that is out of step costs up to a factor of 1.41.
"""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import numpy as np
from scipy import interpolate, ndimage, stats
from skimage import data
from skimage.restoration import inpaint_biharmonic

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev._patches.mixing import Mixer

from . import cases

SIDE = 192
_NOISE = 3  # of each exposure, in levels of 255
_CHANGES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "the same view": lambda scene: scene,
    "dimmer": lambda scene: 0.8 * scene + 12,
    "moved": lambda scene: ndimage.shift(scene, (-5.6, 10.3, 0), mode="reflect"),
    "turned": lambda scene: ndimage.rotate(scene, 4, reshape=False, mode="reflect"),
    "bent": lambda scene: ndimage.map_coordinates(scene, _swayed(scene.shape), mode="reflect"),
    "another curve": lambda scene: scene * (0.6 + scene / 400),
    "out of focus": lambda scene: ndimage.gaussian_filter(scene, (0.8, 0.8, 0)),
}


def _swayed(shape: tuple[int, ...]) -> list[np.ndarray]:
    rows, columns, channels = np.indices(shape)
    return [rows + 2 * np.sin(columns / 45), columns + 2 * np.cos(rows / 40), channels]


def _nearest(plane: np.ndarray, hole: np.ndarray) -> np.ndarray:
    return plane[tuple(ndimage.distance_transform_edt(hole, return_indices=True)[1])]


def _linear(plane: np.ndarray, hole: np.ndarray) -> np.ndarray:
    """On triangles between the rim's pixels, and the nearest value outside them."""
    rim, out = ndimage.binary_dilation(hole, np.ones((3, 3))) & ~hole, _nearest(plane, hole)
    values = interpolate.griddata(np.argwhere(rim), plane[rim], np.argwhere(hole))
    out[hole] = np.where(np.isnan(values), out[hole], values)
    return out


def _crop(array: np.ndarray) -> np.ndarray:
    """The middle, as floats with an axis of channels."""
    top, left = (np.array(array.shape[:2]) - SIDE) // 2
    return np.atleast_3d(array[top : top + SIDE, left : left + SIDE]).astype(float)


def _terrain(rng: np.random.Generator) -> np.ndarray:
    """Hills of many sizes, folded into ridges and valleys."""
    octaves = [ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), 2**k) for k in range(5)]
    return sum(abs(hills / hills.std()) * 2.5**k for k, hills in enumerate(octaves))


def _stars(rng: np.random.Generator) -> np.ndarray:
    """Photon counts, of stars up to a few hundred times as bright as the sky."""
    points = (rng.random((SIDE, SIDE)) < 0.003) * 10 ** rng.uniform(3, 6, (SIDE, SIDE))
    return rng.poisson(100 + ndimage.gaussian_filter(points, 1.7))


def _voids(radius: int, rng: np.random.Generator) -> np.ndarray:
    period = 5 * radius + 10
    y, x = (np.indices((SIDE, SIDE)) + rng.integers(-radius, radius, (2, 1, 1))) % period
    return np.hypot(y - period / 2, x - period / 2) < radius


def _cases(salt: str) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The kind, the truth and the missing values of each case."""
    rng, (y, x) = cases.seeded("measured", salt), np.indices((SIDE, SIDE))
    for name in "astronaut", "immunohistochemistry", "hubble_deep_field", "coffee":
        lines = (y + x // 8 + rng.integers(30))[..., None] + 10 * np.arange(3)
        yield "band gaps", _crop(getattr(data, name)()), lines % 30 < 5
    disparity = data.stereo_motorcycle()[2]
    depth = _nearest(disparity, ~np.isfinite(disparity))
    surfaces = [_crop(each) for each in (depth, data.cell(), data.moon()[::2, ::2], _terrain(rng))]
    frames = [_crop(each) for each in (_stars(rng), data.retina()[..., 1], data.coins())]
    for truth in surfaces + frames:
        yield "bad pixels", truth, rng.random(truth.shape) < 0.01
        yield "bad columns", truth, ((x + rng.integers(25)) % 25 <= x // 50 % 2)[..., None]
    for truth in surfaces:
        masks = {
            "small voids": _voids(5, rng),
            "large voids": _voids(17, rng),
            "edge": x < 18 + 5 * np.cos(y / 25 + rng.uniform(0, 7)),
            "5% known": rng.random(y.shape) > 0.05,
        }
        yield from ((kind, truth, mask[..., None]) for kind, mask in masks.items())


def _fill(truth: np.ndarray, missing: np.ndarray, **options: Any) -> Any:
    return inpaint_sobolev(np.where(missing, np.nan, truth), channel_axis=-1, workers=1, **options)


def _error(filled: np.ndarray, truth: np.ndarray, missing: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(filled - truth), where=missing)))


def _errors(truth: np.ndarray, missing: np.ndarray, **options: Any) -> np.ndarray:
    """By default, and with `average`."""
    fills = (_fill(truth, missing, average=average, **options) for average in (False, True))
    return np.array([_error(filled, truth, missing) for filled in fills])


def _print(ratios: dict[str, list[np.ndarray]], *columns: str) -> None:
    print(f"{'kind':16}{'cases':>6}", *(f"{column:>12}" for column in columns))
    for kind, rows in ratios.items():
        print(f"{kind:16}{len(rows):6}", *(f"{ratio:12.2f}" for ratio in stats.gmean(rows)))


def measured(args: Namespace) -> None:
    """The error over that of the best of biharmonic, linear and nearest interpolation.

    The last column is that of `average` without the fitted variogram.
    """
    ratios = defaultdict(list)
    for kind, truth, missing in _cases(args.salt):
        damaged = np.where(missing, 0, truth)
        planes = [(damaged[..., k].copy(), missing[..., k].copy()) for k in range(truth.shape[2])]
        best = min(
            _error(np.dstack([peer(*plane) for plane in planes]), truth, missing)
            for peer in (inpaint_biharmonic, _linear, _nearest)
        )
        with mock.patch.object(Mixer, "weigh_far", lambda _, near, surface: near):
            ablated = _error(_fill(truth, missing, average=True), truth, missing)
        ratios[kind].append(np.append(_errors(truth, missing), ablated) / best)
    _print(ratios, "default", "average", "no variogram")


def exposures(args: Namespace) -> None:
    """The error with a second exposure as the source, over that of pasting it in register."""
    ratios = defaultdict(list)
    for name, picture in cases.load(args.photos, cases.PHOTOS, "RGB", 1)[:6]:
        rng, scene = cases.seeded("exposures", name, args.salt), cases.middle(picture).astype(float)
        missing = cases.blob(scene.shape, 28, rng)[..., None]
        for kind, change in _CHANGES.items():
            first, second = rng.normal(0, _NOISE, (2, *scene.shape))
            errors = _errors(scene + first, missing, source=change(scene) + second)
            ratios[kind].append(errors / _error(second, first, missing))
    _print(ratios, "default", "average")


def spread(args: Namespace) -> None:
    """The spread's rank correlation with the error, and the share of errors within two spreads.

    That share is given for all pixels, and for the twentieth of each case where the fill is
    brightest and where the spread is widest.
    """
    suite = cases.small(args.textures, args.photos, args.salt, args.holes)
    pictures = [(c.kind, np.atleast_3d(c.truth).astype(float), c.mask[..., None]) for c in suite]
    found, extremes = defaultdict(list), defaultdict(list)
    for kind, truth, missing in [*pictures, *_cases(args.salt)]:
        filled, info = _fill(truth, missing, average=True, return_info=True)
        where = np.broadcast_to(missing, truth.shape)
        errors, spreads, values = (x[where] for x in (abs(filled - truth), info.spread, filled))
        found[kind].append(np.array([errors, spreads]))
        tops = (x >= np.quantile(x, 0.95) for x in (values, spreads))
        extremes[kind].append([np.mean(errors[top] <= 2 * spreads[top]) for top in tops])
    print(
        f"{'kind':16}{'cases':>6}{'by case':>9}{'pooled':>8}{'within':>8}{'bright':>8}{'wide':>6}"
    )
    for kind, pairs in found.items():
        each = np.mean([stats.spearmanr(*pair).statistic for pair in pairs])
        errors, spreads = np.hstack(pairs)
        pooled, within = stats.spearmanr(errors, spreads).statistic, np.mean(errors <= 2 * spreads)
        shares = "{:8.0%}{:8.0%}{:6.0%}".format(within, *np.mean(extremes[kind], 0))
        print(f"{kind:16}{len(pairs):6}{each:9.2f}{pooled:8.2f}{shares}")
