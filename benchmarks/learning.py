"""What more training images gain, beside what a user of scikit-learn would pick."""

import argparse
import itertools
import pickle
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from skimage import data
from sklearn.datasets import load_digits
from sklearn.impute import KNNImputer
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev

from .cases import seeded
from .measure import compare, peak_bytes, seconds, timed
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


def _crops(photos: list[np.ndarray], count: int, side: int, rng: np.random.Generator) -> np.ndarray:
    """A stack of square crops from anywhere in some grey photos, in even shares."""
    views = [sliding_window_view(photo, (side, side)) for photo in photos]
    share = -(-count // len(views))
    crops = [view[*rng.integers(view.shape[:2], size=(share, 2)).T] for view in views]
    return rng.permutation(np.concatenate(crops))[:count]


def _photos() -> list[np.ndarray]:
    colour = data.astronaut(), data.chelsea(), data.coffee(), data.rocket()
    return [data.camera()[::2, ::2], data.coins(), *(photo[::2, ::2, 1] for photo in colour)]


def unaligned(args: argparse.Namespace) -> None:
    """The RMS error in crops of photos after a fit on crops of others, over that with no fit."""
    rng, photos = seeded("unaligned", args.salt), _photos()
    for side in 32, 96:
        truth = _crops(photos[::2], 60, side, rng) / 255
        half = np.broadcast_to(np.arange(side)[:, None] >= side // 2, truth.shape)
        box = np.isnan(_occluded(truth, rng)).reshape(truth.shape)
        train = _crops(photos[1::2], 1000, side, rng) / 255
        models = [SobolevInpainter(average=True).fit(list(train[:n])) for n in (20, 1000)]
        for name, holes in ("box", box), ("half", half), ("random", rng.random(box.shape) < 0.5):
            seen = list(np.where(holes, np.nan, truth))
            alone = [inpaint_sobolev(image, average=True) for image in seen]
            fills = alone, *(model.transform(seen) for model in models)
            untrained, few, many = (np.sqrt(np.square(f - truth)[holes].mean()) for f in fills)
            print(f"{side} pixels, {name:6}: {few / untrained:.2f} with 20 images, ", end="")
            print(f"{many / untrained:.2f} with 1,000")


def scaling(args: argparse.Namespace) -> None:
    """Time and memory with 10,000 and 100,000 images of 32 x 32, aligned and not."""
    rng = seeded("scaling", args.salt)
    faces = np.pad(data.lfw_subset()[:100], ((0, 0), (5, 5), (5, 5)), "edge")
    sets = {"crops": _photos(), "faces": list(np.rint(255 * faces).astype(np.uint8))}
    for (name, pictures), count in itertools.product(sets.items(), (10_000, 100_000)):
        stack = _crops(pictures, count + 11, 32, rng)
        stack = np.clip(stack + rng.integers(-8, 9, stack.shape, np.int16), 0, 255).astype(np.uint8)
        model = SobolevInpainter(image_shape=(32, 32))
        peak = peak_bytes(partial(model.fit, stack[:count]))
        fit, held = timed(partial(model.fit, stack[:count]))[1], model.bank_nbytes_
        more = timed(partial(model.partial_fit, stack[count:-1]))[1]
        seen, loaded = _occluded(stack[-1:], rng), pickle.loads(pickle.dumps(model))
        first, then = (timed(partial(loaded.transform, seen.reshape(1, 32, 32)))[1] for _ in "12")
        print(
            f"{count:7,} {name}: fit {fit:.1f} s, ten more {more:.2f} s, first fill after loading "
            f"{first:.1f} s, next {then:.3f} s; peak {peak / 1e6:.0f} MB, bank_nbytes_ "
            f"{held / 1e6:.0f} MB, pixels as float32 {4 * stack.size / 1e6:.0f} MB"
        )


def table(args: argparse.Namespace) -> None:
    """A fit on digits and a fill of others that lack 30%, by KNNImputer and by us."""
    rng, digits = seeded("table", args.salt), load_digits().data
    for factor in 1, 10:
        rows = np.tile(digits, (factor, 1)) + (factor > 1) * rng.random((factor * len(digits), 64))
        train, seen = np.split(rng.permutation(rows), [1300 * factor])
        seen[rng.random(seen.shape) < 0.3] = np.nan
        imputers = KNNImputer(), SobolevInpainter(image_shape=(8, 8), n_jobs=1)
        calls = [partial(_impute, imputer, train, seen) for imputer in imputers]
        compare(f"{len(train):,} rows, and {len(seen):,} to fill", *seconds(*calls, rounds=3))


def _impute(imputer: KNNImputer | SobolevInpainter, train: np.ndarray, seen: np.ndarray) -> None:
    imputer.fit(train).transform(seen)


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
