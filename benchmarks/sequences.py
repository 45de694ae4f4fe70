"""Switch off each gate of `time_axis` in turn, and show what that costs on each kind of sequence.

    python -m benchmarks.sequences [--photos FOLDER] [--count 20]

A cell is as in `benchmarks.ablation`. The error is the RMS error of ``average=True``.
"""

import argparse
import itertools
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import ndimage

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev._series import motion, shots

from . import cases
from .ablation import Switch, patched, print_rows

Rng = np.random.Generator
Sequence = tuple[np.ndarray, np.ndarray, np.ndarray]  # grey frames, their holes and their days
Maker = Callable[[np.ndarray, Rng], Sequence]  # from a photo

STILL_GATES = {
    "motion by chance": Switch(motion.Pyramid, "n_independent", lambda *_: np.inf),
    "a long wait never explains a change": Switch(shots, "_evolves", lambda *_: False),
    "a long wait always does": Switch(shots, "_evolves", lambda *_: True),
}
PAN_GATES = {
    "the gain of the box alone": Switch(shots, "_steadier", lambda _, of_box, __: of_box),
    "the gain of the thumbnail alone": Switch(shots, "_steadier", lambda _, __, rough: rough),
}


def _clouds(shape: tuple[int, ...], rng: Rng) -> np.ndarray:
    density = ndimage.gaussian_filter(rng.normal(size=shape), (0, 3, 3))
    return density > np.quantile(density, 0.85)


def _weather(waits: list[int], _: np.ndarray, rng: Rng) -> Sequence:
    """A smooth field that changes slowly, seen after some of the `waits`, with clouds and gaps."""
    days, width = np.cumsum(rng.choice(waits, 24)), rng.uniform(3, 8)
    daily = ndimage.gaussian_filter(rng.normal(size=(days[-1] + 1, 32, 32)), (12, width, width))
    holes = _clouds((len(days), 32, 32), rng)
    holes[3:-1:4] = True
    return daily[days] / daily.std(), holes, days


def _visits(photo: np.ndarray, rng: Rng) -> Sequence:
    """Four noisy frames of each of three places, with long waits between the places."""
    corners = rng.integers(np.array(photo.shape) - 48, size=(3, 2))
    frames = np.repeat([photo[y : y + 48, x : x + 48] for y, x in corners], 4, 0)
    holes, days = _clouds(frames.shape, rng), np.add.outer([0, 30, 60], np.arange(4)).ravel()
    holes[rng.choice([3, 4, 7, 8])] = True
    return frames + rng.normal(0, 1, frames.shape), holes, days


def _pan(blur: float, flicker: float, photo: np.ndarray, rng: Rng) -> Sequence:
    """Large frames with a logo. Each has its own `blur` in pixels, and its own gain."""
    view = np.pad(photo, [(0, 390), (0, 560)], "symmetric")
    y, x = rng.integers(np.maximum(np.array(photo.shape) - (390, 560), 1))
    view, speed = view[y : y + 390, x : x + 560], rng.uniform((0, 3), (3, 8))
    frames = np.array([ndimage.shift(view, -t * speed)[:360, :500] for t in range(8)])
    for frame in frames:
        frame[:] = ndimage.gaussian_filter(frame, rng.uniform(0, blur)) * rng.normal(1, flicker)
    holes, (y, x) = np.zeros(frames.shape, bool), rng.integers(60, (270, 400))
    holes[:, y : y + 24, x : x + 30] = True
    return frames + rng.normal(0, 1.5, frames.shape), holes, np.arange(len(frames))


STILLS: dict[str, Maker] = {
    "weather": partial(_weather, [2]),
    "dated weather": partial(_weather, [1, 1, 20]),
    "visits": _visits,
}
PANS: dict[str, Maker] = {
    "steady": partial(_pan, 0, 0),
    "blurred": partial(_pan, 0.7, 0),
    "flickering": partial(_pan, 0.7, 0.03),
}
PARTS = {"stills": (STILLS, STILL_GATES), "pans": (PANS, PAN_GATES)}


def error(truth: np.ndarray, holes: np.ndarray, days: np.ndarray) -> float:
    """The RMS error in the holes of a sequence."""
    seen = xr.DataArray(np.where(holes, np.nan, truth), {"time": days}, ("time", "y", "x"))
    filled = inpaint_sobolev(seen, time_axis=0, average=True, workers=1)
    return float(np.sqrt(np.square(filled - truth)[holes].mean()))


def errors(sequence: Sequence, gates: dict[str, Switch]) -> list[float]:
    """A sequence's usual error, and then its error with each switch off."""
    found = [error(*sequence)]
    for switch in gates.values():
        with patched(switch, lambda _, other: other):
            found.append(error(*sequence))
    return found


def main() -> None:
    """Print a line for each switch and each kind of sequence that it changes."""
    parser = argparse.ArgumentParser("python -m benchmarks.sequences", description=__doc__)
    parser.add_argument("--photos", type=Path, help="a folder, in place of scikit-image's")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--count", type=int, default=20, help="sequences of each kind")
    parser.add_argument("--salt", default="", help="any word draws other sequences")
    args = parser.parse_args()
    photos = [np.array(photo, float) for _, photo in cases.load(args.photos, cases.PHOTOS, "L", 1)]
    for makers, gates in map(PARTS.__getitem__, args.only):
        tables = {}
        for kind, make in makers.items():
            rngs = (cases.seeded(kind, number, args.salt) for number in range(args.count))
            sequences = map(make, itertools.cycle(photos), rngs)
            tables[kind] = np.array([errors(sequence, gates) for sequence in sequences]).T
        print_rows(gates, tables)


if __name__ == "__main__":
    main()
