"""How well `find_defects` does, and the fit of its two quadratic forms.

python -m benchmarks.defects
python -m benchmarks.defects --fit --photos FOLDER... > skinpaint_sobolev/_defects/forms.json
"""

import argparse
import json
import time
import tracemalloc
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage, special
from skimage import data

from skinpaint_sobolev import find_defects
from skinpaint_sobolev._defects.evidence import quadratic
from skinpaint_sobolev._defects.features import REACH, Tile, describe, in_context
from skinpaint_sobolev._defects.spatial import Plane

from .blemishes import cover, scanned, spoiled, star_field

KINDS = ("dust", "hairs", "hot pixels")
_N_PICTURES, _KEPT = 1200, 0.02  # to fit to; and the least share of the true details that is kept
_RIDGE = 3.0
# The share of pictures that are as sharp as dust. Few scans are, so their details weigh more.
_SHARP, _CAUTION = 0.3, 6


def f1(pairs: list[tuple[np.ndarray, np.ndarray]]) -> float:
    """Return the F1 of some (found, true) masks, which may be one pixel apart."""
    counts = np.zeros(4)
    for found, truth in pairs:
        near_truth, near_found = (ndimage.maximum_filter(mask, 3) for mask in (truth, found))
        counts += (found & near_truth).sum(), found.sum(), (truth & near_found).sum(), truth.sum()
    precision, recall = counts[::2] / counts[1::2].clip(1)
    return 2 * precision * recall / max(precision + recall, 1e-9)


def report() -> None:
    """Print the scores on bundled photos, on stars beside astroscrappy, and the cost."""
    rng = np.random.default_rng(1)
    photos = [data.astronaut(), data.coffee(), data.chelsea(), data.rocket(), data.camera()] * 8
    for kind in (*KINDS, None):
        cases = [spoiled(rng, scanned(rng, photo), kind, rng.choice([1, -1])) for photo in photos]
        ours = [(find_defects(image, channel_axis=-1), truth) for image, truth, _ in cases]
        greys = [(image.mean(-1), truth) for image, truth, _ in cases]
        gaps = [[(np.abs(g - ndimage.median_filter(g, n)), t) for g, t in greys] for n in (3, 5, 7)]
        best = max(
            f1([(g > h, t) for g, t in own]) for own in gaps for h in (0.06, 0.1, 0.16, 0.24)
        )
        marked = np.mean([found.mean() for found, _ in ours])
        print(
            f"{kind}: F1 {f1(ours):.2f}, median filter {best:.2f}"
            if kind
            else f"clean: {marked:.3%}"
        )
    _cosmic_rays(rng)
    _cost(rng)


def _cosmic_rays(rng: np.random.Generator) -> None:
    import astroscrappy

    ours, theirs = [], []
    for _ in range(8):
        sky = 2000 * star_field(rng, 384)[..., 0]
        rays = cover(rng, "rays", sky.shape) * rng.uniform(300, 3000)
        frame = rng.poisson(sky + rays) + rng.normal(0, 5, sky.shape)
        ours.append((find_defects(frame, polarity="light"), rays > 65))
        theirs.append(
            (astroscrappy.detect_cosmics(frame, readnoise=5, satlevel=np.inf)[0], rays > 65)
        )
    print(f"cosmic rays: F1 {f1(ours):.2f}, astroscrappy {f1(theirs):.2f}")


def _cost(rng: np.random.Generator) -> None:
    photo = np.array(Image.fromarray(data.camera()).resize((6000, 4000), Image.Resampling.BICUBIC))
    photo = (photo * 0.9 + rng.integers(12, size=photo.shape, dtype=np.uint8)).astype(np.uint8)
    start = time.process_time()
    ndimage.median_filter(photo, 5)
    middle = time.process_time()
    find_defects(photo)
    ratio = (time.process_time() - middle) / (middle - start)
    tracemalloc.start()
    find_defects(photo)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"24 MP: {ratio:.2f} of a median's time, {peak / 4 / photo.size:.1f} float32 images")


def fit(photos: list[np.ndarray]) -> list[np.ndarray]:
    """Return both forms, each fitted to pictures of its own."""
    forms: list[np.ndarray] = []
    for seed in range(2):
        rng = np.random.default_rng(seed)
        rows = [row for _ in range(_N_PICTURES >> seed) for row in _samples(rng, photos, forms)]
        forms.append(_logistic(*(np.concatenate(part, -1) for part in zip(*rows, strict=True))))
    return forms


def _samples(rng: np.random.Generator, photos: list[np.ndarray], forms: list[np.ndarray]) -> list:
    """Return the features, labels and weights of some candidates in one picture, for each sign."""
    is_sky, sign = rng.random() < 0.08, rng.choice([1, -1])
    is_sharp = not is_sky and rng.random() < _SHARP
    clean = star_field(rng) if is_sky else scanned(rng, photos[rng.integers(len(photos))], is_sharp)
    kind = rng.choice(["rays", "hot pixels", None] if is_sky else [*KINDS, "dust", "hairs", None])
    image, truth, touched = spoiled(rng, clean, kind, 1 if is_sky else sign)
    plane, rows = Plane(clean if is_sharp and kind is None else image), []
    tile = Tile(
        plane.read(tuple(slice(0, n) for n in truth.shape), REACH)[0], plane.noise, plane.sharpness
    )
    for own in (1, -1):
        flat, features = describe(tile, own)
        if forms:
            features = in_context(tile, own, flat, quadratic(forms[0], features))
        labels = np.pad(truth, REACH).take(flat) & (own == sign or is_sky) & (own > 0 or not is_sky)
        # Bold details are the hard ones, and are kept more often.
        boldness = (
            tile.sharpest.take(flat) / 0.05 if not forms else special.expit(3 * features[0] + 3)
        )
        chance = np.where(labels, 1, np.square(boldness).clip(_KEPT, 1) / (1 if forms else 2))
        kept = (labels | np.pad(~touched, REACH).take(flat)) & (rng.random(len(flat)) < chance)
        worth = np.where(labels & (kind == "hot pixels"), 4, 1)  # they have few pixels
        worth = np.where(~labels & is_sharp, _CAUTION, worth)
        rows.append((features[:, kept], labels[kept], (worth / chance)[kept]))
    return rows


def _logistic(features: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the quadratic form of a ridge logistic regression, by Newton's method."""
    shift = np.eye(len(features) + 1, dtype=np.float32)
    shift[:-1, -1] = -features.mean(1)
    terms = shift @ np.vstack([features, np.ones_like(features[:1])])
    upper, form = np.triu_indices(len(terms)), np.zeros_like(shift)
    for _ in range(14):
        chances = special.expit(quadratic(form, terms[:-1]))
        slope = (terms * (weights * (chances - labels))) @ terms.T + _RIDGE * form
        curvature = weights * chances * (1 - chances)
        share = (curvature * 60_000 / curvature.sum()).clip(1e-9, 1)  # a sample gives the Hessian
        some = np.random.default_rng(0).random(len(share)) < share
        own = terms[:, some]
        products = (
            own[upper[0]] * own[upper[1]] * np.sqrt(curvature / share)[some].astype(np.float32)
        )
        form[upper] -= np.linalg.solve(
            products @ products.T + _RIDGE * np.eye(len(products)), slope[upper]
        )
    return shift.T @ form @ shift


def main() -> None:
    """Report, or print newly fitted forms."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", action="store_true")
    parser.add_argument("--photos", type=Path, nargs="+", default=[])
    args = parser.parse_args()
    if not args.fit:
        return report()
    paths = [
        path
        for given in args.photos
        for path in (sorted(given.iterdir()) if given.is_dir() else [given])
    ]
    photos = [np.array(Image.open(path).convert("RGB")) for path in paths]
    photos += [data.page(), data.text(), data.hubble_deep_field(), data.coins(), data.gravel()] * 3
    forms = [
        ",\n".join(json.dumps(row) for row in form.astype(float).round(5).tolist())
        for form in fit(photos)
    ]
    return print("[[" + "],\n[".join(forms) + "]]")


if __name__ == "__main__":
    main()
