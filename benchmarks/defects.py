"""What `find_defects` gains on spoiled pictures, what it harms in clean ones, and what it costs.

python -m benchmarks.defects
python -m benchmarks.defects --scans FOLDER --clean FOLDER...
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data

from skinpaint_sobolev import find_defects, inpaint_sobolev

from .blemishes import cover, scanned, spoiled, star_field

Finder = Callable[[np.ndarray], np.ndarray]


def ours(image: np.ndarray) -> np.ndarray:
    """Return the marks of `find_defects`, with its defaults."""
    return find_defects(image, channel_axis=-1)


def median_test(image: np.ndarray) -> np.ndarray:
    """Return what differs by a sixth of white from its 7 x 7 median, grown by a pixel."""
    grey = image.mean(-1)
    return ndimage.binary_dilation(abs(grey - ndimage.median_filter(grey, 7)) > 1 / 6)


def _repaired(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return inpaint_sobolev(image, mask, channel_axis=-1) if mask.any() else image


def scores(find: Finder, pairs: list[tuple[np.ndarray, np.ndarray]]) -> str:
    """Return the gains in dB, and the share of bold defects found, for (spoiled, clean) `pairs`."""
    gains, found = [], []
    for image, clean in pairs:
        mask = find(image)
        before, after = (np.square(own - clean).sum() for own in (image, _repaired(image, mask)))
        gains.append(10 * np.log10(before / after))
        change = 255 * ndimage.gaussian_filter(abs((image - clean).mean(-1)), 0.7)
        labels, _ = ndimage.label(change > 12, np.ones((3, 3)))
        errors, bold = np.square(image - clean).sum(-1), np.unique(labels[change > 30])
        found.extend(ndimage.sum(errors * (2 * mask - 1), labels, bold) > 0)  # most of it is marked
    least, median, most = np.quantile(gains, [0, 0.5, 1])
    return f"{median:+.1f} dB ({least:+.1f} to {most:+.1f}), {np.mean(found):.0%} found"


def harm(find: Finder, images: list[np.ndarray]) -> str:
    """Return how many pixels in a million of clean `images` change by over 20 levels of 255."""
    changes = (abs(_repaired(image, find(image)) - image).max(-1) for image in images)
    return f"{1e6 * np.mean([np.mean(change > 20 / 255) for change in changes]):,.0f} in a million"


def _bundled(rng: np.random.Generator) -> None:
    photos = [data.astronaut(), data.coffee(), data.chelsea(), data.rocket(), data.camera()]
    for kind in "dust", "hairs", "hot pixels":
        scans = [scanned(rng, photo) for photo in photos * 2]
        pairs = [(spoiled(rng, clean, kind), clean) for clean in scans]
        print(f"{kind}: {scores(ours, pairs)}; median test {scores(median_test, pairs)}")
    clean = [np.atleast_3d(photo) / 255 for photo in [*photos, data.page()]]
    print(f"clean: {harm(ours, clean)}; median test {harm(median_test, clean)}")


def _cosmic_rays(rng: np.random.Generator) -> None:
    import astroscrappy

    counts = np.zeros((2, 3))
    for _ in range(8):
        sky = 2000 * star_field(rng, 384)
        rays = cover(rng, "rays", sky.shape) * rng.uniform(300, 3000)
        frame = rng.poisson(sky + rays) + rng.normal(0, 5, sky.shape)
        theirs = astroscrappy.detect_cosmics(frame, readnoise=5, satlevel=np.inf)[0]
        hit, far = rays > 65, ndimage.maximum_filter(rays, 5) == 0
        for own, mask in zip(counts, [find_defects(frame, polarity="light"), theirs], strict=True):
            own += mask[hit].sum(), hit.sum(), mask[far].sum()
    for name, (n_found, n_hit, n_false) in zip(["ours", "astroscrappy"], counts, strict=True):
        print(f"cosmic rays, {name}: {n_found / n_hit:.0%} found, {n_false:.0f} other pixels")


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


def _read(path: Path) -> np.ndarray:
    return np.array(Image.open(path).convert("RGB")) / 255


def main() -> None:
    """Report on the bundled pictures, or on some folders."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=Path, help="scans, each with a twin named *_restored")
    parser.add_argument("--clean", type=Path, nargs="+", help="pictures without defects")
    args = parser.parse_args()
    if args.scans:
        twins = sorted(args.scans.glob("*_restored.*"))
        scans = [twin.with_stem(twin.stem.removesuffix("_restored")) for twin in twins]
        print("scans:", scores(ours, list(zip(map(_read, scans), map(_read, twins), strict=True))))
    if args.clean:
        paths = [path for folder in args.clean for path in sorted(folder.iterdir())]
        print("clean:", harm(ours, [_read(path) for path in paths]))
    if not args.scans and not args.clean:
        rng = np.random.default_rng(1)
        _bundled(rng)
        _cosmic_rays(rng)
        _cost(rng)


if __name__ == "__main__":
    main()
