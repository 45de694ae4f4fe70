"""The time and the memory of ten times the work, for each quantity that can grow."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage

from skinpaint_sobolev import inpaint_sobolev

from . import cases, peers
from .measure import Call, compare, peak_bytes, seconds


def _tenfold(title: str, make: Callable[[int], Call], rounds: int = 3) -> None:
    """Compare the calls that `make` gives for the factors 10 and 1."""
    calls = make(10), make(1)
    more, less = map(peak_bytes, calls)
    compare(title, *seconds(*calls, rounds=rounds), f"memory {more / less:.1f} x")


def _fill(image: np.ndarray, mask: np.ndarray, **options: object) -> Call:
    return partial(inpaint_sobolev, image, mask, preserve_range=True, workers=1, **options)


def _grain(*shape: int) -> np.ndarray:
    return ndimage.gaussian_filter(np.random.default_rng(0).random(shape, np.float32), 1.5)


def _middle(shape: tuple[int, ...], side: int) -> np.ndarray:
    mask = np.zeros(shape, bool)
    mask[tuple(slice((n - side) // 2, (n + side) // 2) for n in shape)] = True
    return mask


def holes(args: Namespace) -> None:
    """Ten times a hole's area, and ten times the dust, in 12 megapixels."""
    image = cases.enlarged(args.photos, 12)
    default, exact = peers.ours(), peers.ours(**peers.PAPER)

    def blob(tool: peers.Tool, radius: float, factor: int) -> Call:
        return partial(tool, image, cases.fixed_blob(image, radius * factor**0.5))

    def dust(tool: peers.Tool, count: int, factor: int) -> Call:
        return partial(tool, image, cases.fixed_dust(image, count * factor))

    _tenfold("area, from radius 28", partial(blob, default, 28))
    _tenfold("area, from radius 89", partial(blob, default, 89))
    _tenfold("specks, from 1,000", partial(dust, default, 1000))
    _tenfold("exact: area, from radius 28", partial(blob, exact, 28), 1)
    _tenfold("exact: specks, from 100", partial(dust, exact, 100), 1)


def inputs(args: Namespace) -> None:
    """Ten times the pixels, channels, trials, frames, voxels and samples."""
    image = cases.enlarged(args.photos, 12)
    photo = image[::4, ::4][200:456, 300:556]
    hole = cases.fixed_blob(photo, 28)

    def pixels(factor: int) -> Call:
        picture = image[: len(image) * factor // 10]
        mask = np.zeros(picture.shape[:2], bool)
        mask[:256, :256] = hole
        return _fill(picture, mask, channel_axis=-1)

    def channels(factor: int) -> Call:
        bands = np.dstack([(photo / 255) ** power for power in np.linspace(1, 2, factor)])
        return _fill(bands, hole, channel_axis=-1)

    def trials(factor: int) -> Call:
        return _fill(photo, hole, channel_axis=-1, n_trials=3 * factor)

    def frames(factor: int) -> Call:
        pan = np.array([image[900:1028, 3 * k : 3 * k + 128, 1] for k in range(40 * factor)])
        return _fill(pan, _middle((128, 128), 20), time_axis=0)

    def voxels(factor: int) -> Call:
        return _fill(_grain(160, 160, 160), _middle((160,) * 3, round(24 * factor ** (1 / 3))))

    def samples(factor: int) -> Call:
        return _fill(_grain(20_000 * factor), np.arange(20_000 * factor) % 1000 // 40 == 12)

    _tenfold("pixels round one small hole, from 1.2 MP", pixels)
    _tenfold("channels, from 3", channels)
    _tenfold("n_trials, from 3", trials)
    _tenfold("frames of a pan, from 40", frames, 1)
    _tenfold("voxels of a hole, from a cube of 24", voxels, 1)
    _tenfold("a signal and its gaps, from 20,000 samples", samples)
