"""Fit the weights of the selection score, and check them on pictures left out of the fit.

    python -m benchmarks.selection [FOLDER ...] [--holes 3]

Each picture gets a few holes. Each restart of a hole is made the winner in turn, and the logarithm
of its LPIPS is regressed on the score's features. With no folder, scikit-image's pictures are used.
"""

import argparse
import zlib
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev._patches import selection as rounds
from skinpaint_sobolev._patches.selection import WEIGHTS, features

from . import cases
from .metrics import score

_N_RESTARTS, _N_FOLDS, _RIDGE = 8, 3, 2.0
_RADII = (28, 28, 45, 28)


class Sample(NamedTuple):
    """The restarts of one hole."""

    group: str
    fold: int  # the same for all holes of a picture
    values: np.ndarray  # by restart and feature, less their mean
    distances: np.ndarray  # by restart


def sample(case: cases.Case, fold: int) -> Sample | None:
    """A case's restarts, or None if one was a reliable copy."""
    values: dict[str, np.ndarray] = {}
    distances: list[float] = []

    def rate(searcher, fields):
        values.update(features(searcher, fields))
        return np.where(np.arange(len(fields)) == len(distances), 0.0, np.inf)

    options = {"channel_axis": -1 if case.truth.ndim == 3 else None, "n_trials": _N_RESTARTS}
    with mock.patch.object(rounds, "score", rate):
        for _ in range(_N_RESTARTS):
            filled = inpaint_sobolev(case.damaged(), case.mask, workers=1, **options)
            if not values:
                return None
            distances.append(score(case, 255 * filled)[0])
    table = np.column_stack([values[name] for name in WEIGHTS])
    return Sample(case.kind, fold, table - table.mean(0), np.array(distances))


def collect(folders: list[Path], n_holes: int) -> list[Sample]:
    """Samples from the middle of each picture."""
    found = []
    for folder in folders or [None]:
        for name, picture in cases.load(folder, cases.PHOTOS + cases.TEXTURES, None):
            truth, fold = (
                cases.middle(picture),
                zlib.crc32(name.rstrip("0123").encode() if folder is None else name.encode())
                % _N_FOLDS,
            )
            for number in range(n_holes):
                rng = np.random.default_rng([zlib.crc32(name.encode()), number])
                mask = cases.blob(truth.shape, _RADII[number % len(_RADII)], rng)
                group = folder.name if folder else "bundled"
                found.append(sample(cases.Case(group, truth, mask), fold))
    return [each for each in found if each]


def fit(samples: list[Sample]) -> np.ndarray:
    """The weights, by ridge regression."""
    values = np.concatenate([each.values for each in samples])
    logs = [np.log(each.distances + 1e-3) for each in samples]
    targets = np.concatenate([each - each.mean() for each in logs])
    return np.linalg.solve(values.T @ values + _RIDGE * np.eye(values.shape[1]), values.T @ targets)


def report(samples: list[Sample]) -> None:
    """Print the weights, and the winners' LPIPS as a share of the mean restart's."""
    for name, weight in zip(WEIGHTS, fit(samples), strict=True):
        print(f"{name:12}{weight:6.2f}   in use {WEIGHTS[name]:6.2f}")
    without = [fit([each for each in samples if each.fold != k]) for k in range(_N_FOLDS)]
    print(f"\n{'pictures':12}{'holes':>6}{'left out':>10}{'in use':>8}{'by truth':>10}")
    for group in dict.fromkeys(each.group for each in samples):
        rows = [
            (
                each.distances[(each.values @ without[each.fold]).argmin()],
                each.distances[(each.values @ list(WEIGHTS.values())).argmin()],
                each.distances.min(),
                each.distances.mean(),
            )
            for each in samples
            if each.group == group
        ]
        *chosen, mean = np.mean(rows, 0)
        print("{:12}{:6}{:10.2f}{:8.2f}{:10.2f}".format(group, len(rows), *chosen / mean))


def main() -> None:
    """Fit and check."""
    parser = argparse.ArgumentParser("python -m benchmarks.selection", description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="of pictures")
    parser.add_argument("--holes", type=int, default=3, help="in each picture")
    args = parser.parse_args()
    with threadpool_limits(1):
        report(collect(args.folders, args.holes))


if __name__ == "__main__":
    main()
