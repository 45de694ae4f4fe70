"""What more training images gain, beside what a user of scikit-learn would pick."""

import argparse
from functools import partial

import numpy as np
from skimage import data
from sklearn.datasets import load_digits
from sklearn.impute import KNNImputer
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from skinpaint_sobolev import SobolevInpainter

from .cases import seeded
from .measure import compare, seconds
from .metrics import lpips


def _occluded(stack: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A stack as a table, with NaN in a box of half the side in each image."""
    seen, side = stack.astype(float), stack.shape[1] // 2
    for image, (y, x) in zip(seen, rng.integers(0, side + 1, (len(seen), 2)), strict=True):
        image[y : y + side, x : x + side] = np.nan
    return seen.reshape(len(seen), -1)


def curve(args: argparse.Namespace) -> None:
    """The RMS error against the number of training images, beside KNNImputer's."""
    for name, stack, n_test, sizes in (
        ("digits", load_digits().images, 300, (10, 40, 160, 640, 1497)),
        ("faces", data.lfw_subset()[:100], 20, (10, 20, 40, 80)),
    ):
        rng, table = seeded(name, args.salt), stack.reshape(len(stack), -1)
        stack = np.repeat(stack[-n_test:], 300 // n_test, 0)
        seen, truth = _occluded(stack, rng), stack.reshape(len(stack), -1)
        for size in sizes:
            ours = SobolevInpainter(image_shape=stack.shape[1:], average=True)
            fills = [model.fit(table[:size]).transform(seen) for model in (ours, KNNImputer())]
            errors = [np.sqrt(np.square(fill - truth)[np.isnan(seen)].mean()) for fill in fills]
            print(f"{name}, {size:5}: {errors[0]:.3f}; KNNImputer {errors[1]:.3f}")


def classifier(args: argparse.Namespace) -> None:
    """The accuracy of a support vector machine on occluded digits, after each imputer."""
    X, y = load_digits(return_X_y=True)
    seen = _occluded(X[1200:].reshape(-1, 8, 8), seeded("classifier", args.salt))
    for imputer in SobolevInpainter(image_shape=(8, 8)), KNNImputer():
        pipeline = make_pipeline(imputer, SVC()).fit(X[:1200], y[:1200])
        print(f"{type(imputer).__name__:18}{pipeline.score(seen, y[1200:]):.1%}")


def many_images(args: argparse.Namespace) -> None:
    """The time of transform after a fit on 1,497 digits, over that after one on 15."""
    stack = load_digits().images
    seen = _occluded(stack[-100:], seeded("many", args.salt))
    models = [SobolevInpainter(image_shape=(8, 8)).fit(stack[:n]) for n in (1497, 15)]
    compare("100 times the images", *seconds(*(partial(m.transform, seen) for m in models)))


def library(args: argparse.Namespace) -> None:
    """LPIPS and time with a library of 96 unrelated images, over those with the right one alone."""
    textures = [data.brick(), data.grass(), data.gravel()]
    photos = [data.camera(), data.moon(), data.astronaut()[..., 1]]
    corners = [(y, x) for y in (0, 170, 340) for x in (0, 170, 340)]
    others = [
        np.rot90(p[y:, x:][:170, :170], k) for p in photos for y, x in corners for k in range(4)
    ]
    whole = SobolevInpainter().fit([t[:200] for t in textures] + others[:93])
    rng, hole, rows = (
        seeded("library", args.salt),
        np.hypot(*np.indices((128, 128)) - 63.5) < 26,
        [],
    )
    for texture in textures:
        models = whole, SobolevInpainter().fit(texture[:200])
        for y, x in rng.integers((200, 0), 384, (4 * args.holes, 2)):
            crop = texture[y : y + 128, x : x + 128]
            calls = [partial(model.transform, (crop, hole)) for model in models]
            box = np.s_[22:106, 22:106]
            looks = [lpips(1.0 * crop[box], 255 * call()[box]) for call in calls]
            rows.append([looks, seconds(*calls, rounds=3)])
    (among_all, alone), times = np.mean(rows, 0)
    compare("A library of 96", *times, f"LPIPS {among_all / alone:.2f} x")
