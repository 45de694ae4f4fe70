"""Where the default method's time goes."""

from argparse import Namespace
from collections import Counter
from contextlib import ExitStack
from functools import partial
from unittest import mock

import numpy as np

from skinpaint_sobolev._patches import method, pipeline

from . import cases, peers
from .measure import timed

# None of these calls another.
STEPS = {
    "pyramids and banks": [(method.Multiscale, "build"), (method, "Hole")],
    "backgrounds and known copies": [(pipeline, "find_background"), (pipeline, "find_known_copy")],
    "outliers and statistics": [
        (pipeline, name)
        for name in ("exclude_outliers", "describe", "sample_boundary", "describe_boundary")
    ],
    "curves and registration": [(pipeline, "trace"), (pipeline, "register")],
    "proposing": [(pipeline, "propose")],
    "selecting and merging": [(pipeline, "select")],
    "cutting and refining": [(pipeline, "piece_together"), (pipeline, "refine_all")],
    "mixing": [(pipeline, "finalize")],
}


def _shares(image: np.ndarray, mask: np.ndarray) -> list[float]:
    spent: Counter[str] = Counter()

    def clocked(step, function):
        def call(*args, **kwargs):
            result, took = timed(partial(function, *args, **kwargs))
            spent[step] += took
            return result

        return call

    with ExitStack() as stack:
        for step, places in STEPS.items():
            for owner, name in places:
                stack.enter_context(
                    mock.patch.object(owner, name, clocked(step, getattr(owner, name)))
                )
        total = timed(partial(peers.ours(), image, mask))[1]
    return [*(spent[step] / total for step in STEPS), 1 - spent.total() / total]


def steps(args: Namespace) -> None:
    """The mean share of each step, in small holes and in one of radius 140 in 3 megapixels."""
    suite = cases.small(args.textures, args.photos, args.salt, args.holes)
    image = cases.enlarged(args.photos, 3)
    groups = {
        kind: [(case.truth, case.mask) for case in suite if case.kind == kind]
        for kind in ("photo", "texture")
    }
    groups["large"] = [
        (image, cases.blob(image.shape, 140, np.random.default_rng(seed))) for seed in range(4)
    ]
    table = [np.mean([_shares(*pair) for pair in pairs], 0) for pairs in groups.values()]
    print(" " * 34, *(f"{name:>8}" for name in groups))
    for step, row in zip([*STEPS, "the rest"], np.transpose(table), strict=True):
        print(f"{step:34}", *(f"{share:8.0%}" for share in row))
