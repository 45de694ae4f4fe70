"""Ratios of time and memory."""

import subprocess
import sys
import tempfile
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev
from skinpaint_sobolev._kernels import simd as levels
from tests.paper.oracle import Oracle

from . import cases, peers
from .measure import compare, peak_bytes, seconds, timed
from .metrics import score

DEFAULT = peers.ours()


def _photos(args: Namespace) -> list[cases.Case]:
    suite = cases.small(args.textures, args.photos, args.salt, args.holes)
    return [case for case in suite if case.kind == "photo"][:12]


def large(args: Namespace) -> None:
    """A small hole in 12 megapixels, and holes of radius 140 in 3 and 280 in 12."""
    image = cases.enlarged(args.photos, 12)
    mask = cases.fixed_blob(image, 28)
    calls = [image.copy, *(partial(tool, image, mask) for tool in (peers.telea, DEFAULT))]
    copy, telea, default = seconds(*calls, rounds=7)
    compare("small hole in 12 MP: default / one copy of the image", default, copy)
    compare("small hole in 12 MP: Telea / default", telea, default)
    for megapixels, radius in (3, 140), (12, 280):
        image = cases.enlarged(args.photos, megapixels)
        case = cases.Case("big", image, cases.fixed_blob(image, radius))
        peer, call = (partial(t, case.damaged(), case.mask) for t in (peers.pypatchmatch, DEFAULT))
        (ours, before), (theirs, slow), (_, after) = map(timed, (call, peer, call))
        note = f"LPIPS {score(case, theirs)[0]:.3f} / {score(case, ours)[0]:.3f}"
        note += f", peak {peak_bytes(call) / 1e9:.2f} GB"
        title = f"radius {radius} in {megapixels} MP: PyPatchMatch / default"
        compare(title, slow, (before + after) / 2, note)


def dust(args: Namespace) -> None:
    """Specks and dead pixels."""
    image = cases.enlarged(args.photos, 12)
    dead = np.random.default_rng(0).random(image.shape[:2]) < 0.001
    for title, mask in {
        "1,000 specks": cases.fixed_dust(image, 1000),
        "0.1% dead pixels": dead,
    }.items():
        calls = [partial(tool, image, mask) for tool in (peers.telea, DEFAULT)]
        compare(f"{title} in 12 MP: Telea / default", *seconds(*calls, rounds=3))


def command(args: Namespace) -> None:
    """The command on a small PNG, as a whole process."""
    case = _photos(args)[0]
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(case.damaged()).save(Path(folder, "in.png"))
        Image.fromarray(case.mask).save(Path(folder, "mask.png"))

        def fill() -> None:
            words = ["-m", "skinpaint_sobolev.cli", "in.png", "mask.png", "-o", "out.png", "-q"]
            subprocess.check_call([sys.executable, *words], cwd=folder)
            Path(folder, "out.png").unlink()

        imports = partial(subprocess.check_call, [sys.executable, "-c", "import numpy, PIL.Image"])
        compare("skinpaint / importing numpy and PIL.Image", *seconds(fill, imports, rounds=7))


def threads(args: Namespace) -> None:
    """One thread against two."""
    image = cases.enlarged(args.photos, 12)
    rows, columns = np.ogrid[: image.shape[0], : image.shape[1]]
    masks = {
        "big hole": cases.fixed_blob(image, 280),
        "many holes": np.hypot(rows % 400 - 200, columns % 400 - 200) < 28,
        "10,000 specks": cases.fixed_dust(image, 10_000),
    }
    calls = {
        title: [partial(peers.ours(workers=n), image, mask) for n in (1, 2)]
        for title, mask in masks.items()
    }
    for title, (one, two) in calls.items():
        rounds = [(timed(one), timed(two)) for _ in range(3)]
        same = all(np.array_equal(first, second) for (first, _), (second, _) in rounds)
        took = np.median([(slow, fast) for (_, slow), (_, fast) in rounds], 0)
        compare(f"{title}: one thread / two", *took, f"same bytes: {same}")


def volume(args: Namespace) -> None:
    """A hole of 24 voxels a side in a float32 volume of 256."""
    voxels = ndimage.gaussian_filter(np.random.default_rng(0).random((256,) * 3, np.float32), 2)
    mask = np.pad(np.ones((24,) * 3, bool), 116)
    took = seconds(*(partial(tool, voxels, mask) for tool in (peers.biharmonic, DEFAULT)), rounds=1)
    compare("volume: inpaint_biharmonic / default", *took)


def banks(args: Namespace) -> None:
    """What `fit` saves each `transform`."""
    exemplar = cases.enlarged(args.photos, 12)[:1024, :1024]
    pair = exemplar[:256, :256][::-1], cases.fixed_blob(exemplar[:256, :256], 12)
    model = SobolevInpainter(channel_axis=-1).fit(exemplar)
    afresh = partial(inpaint_sobolev, *pair, source=exemplar, channel_axis=-1, workers=1)
    compare("1 MP exemplar: function / transform", *seconds(afresh, partial(model.transform, pair)))


def simd(args: Namespace) -> None:
    """Each instruction set against portable C, on whole calls."""
    photos = _photos(args)

    def fill_all(level: str, tool: peers.Tool) -> None:
        levels.use(level)
        for case in photos:
            tool(case.truth, case.mask)

    for level in levels.levels()[1:]:
        for name, tool in {"default": DEFAULT, "exact": peers.ours(**peers.PAPER)}.items():
            calls = [partial(fill_all, each, tool) for each in ("portable", level)]
            compare(f"{name}, {len(photos)} photos: portable / {level}", *seconds(*calls, rounds=3))


def paper(args: Namespace) -> None:
    """The pseudo-code, which searches the whole front again at each step, on an 8 x 10 hole."""
    image = _photos(args)[0].truth[96:160, 96:160, 1:2].astype(float)
    image[28:36, 27:37] = np.nan
    want, slow = timed(Oracle(image, [image], np.ones((3, 3), bool)).run)
    options = {"method": "exact", "max_iter": 1, "search_radius": None, "workers": 1}
    call = partial(inpaint_sobolev, image, channel_axis=-1, **options)
    same = np.allclose(call(), want.image, atol=1e-3)
    compare("pseudo-code in NumPy / exact", slow, *seconds(call), f"same fill: {same}")
