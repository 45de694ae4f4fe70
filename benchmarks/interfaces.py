"""Each interface beside what a user would otherwise run, at some size and at ten times that."""

from argparse import Namespace
from functools import partial

import dask.array as da
import numpy as np
from PIL import Image, ImageDraw

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev
from skinpaint_sobolev.dask import inpaint_sobolev as inpaint_lazily

from . import cases, peers
from .measure import Call, compare, seconds

Race = tuple[Call, Call]  # the other's call, and ours
RGB = {"channel_axis": -1, "preserve_range": True}


def _against(peer: peers.Tool, image: np.ndarray, mask: np.ndarray) -> Race:
    return partial(peer, image, mask), partial(peers.ours(), image, mask)


def _thin(args: Namespace, factor: int, tile: np.ndarray) -> Race:
    """A row of `factor` bundled photos, each under the same `tile` of holes."""
    photos = [case.truth for case in cases.thin(args.photos, args.salt) if case.kind == "text"]
    image = np.hstack([photos[number % len(photos)] for number in range(factor)])
    return _against(peers.biharmonic, image, np.tile(tile, (1, factor)))


def dead(args: Namespace, factor: int) -> Race:
    """5% dead pixels: inpaint_biharmonic"""
    return _thin(args, factor, cases.specks(cases.seeded("dead", args.salt)))


def text(args: Namespace, factor: int) -> Race:
    """Overprinted text: inpaint_biharmonic"""
    return _thin(args, factor, cases.text(cases.seeded("text", args.salt)))


def half(args: Namespace, factor: int) -> Race:
    """Half of the pixels: inpaint_biharmonic"""
    return _thin(args, factor, cases.seeded("half", args.salt).random((cases.SIDE,) * 2) < 0.5)


def specks(args: Namespace, factor: int) -> Race:
    """3,000 specks in 1.2 MP: Telea"""
    image = cases.enlarged(args.photos, 1.2 * factor)
    return _against(peers.telea, image, cases.fixed_dust(image, 3000 * factor))


def wires(args: Namespace, factor: int) -> Race:
    """2 wires across 1.2 MP: inpaint_biharmonic"""
    image = cases.enlarged(args.photos, 1.2)
    sheet = Image.new("L", image.shape[1::-1])
    for row in np.linspace(0, sheet.height - 40, 2 * factor + 2)[1:-1]:
        ImageDraw.Draw(sheet).line([(0, row), (sheet.width, row + 40)], fill=1, width=5)
    return _against(peers.biharmonic, image, np.array(sheet) > 0)


def chunks(args: Namespace, factor: int) -> Race:
    """1,000 specks in 1.2 MP by Dask: the function"""
    image = cases.enlarged(args.photos, 1.2 * factor)
    mask, lazy = cases.fixed_dust(image, 1000 * factor), da.from_array(image, (1024, 1024, 3))
    return (
        partial(inpaint_sobolev, image, mask, workers=1, **RGB),
        lambda: inpaint_lazily(lazy, mask, **RGB).compute(scheduler="sync"),
    )


def still(args: Namespace, factor: int) -> Race:
    """2 logos in 8 still frames: each frame alone"""
    scene = cases.enlarged(args.photos, 1.2) // 2
    noise = cases.seeded("still", args.salt).integers(0, 4, (8 * factor, *scene.shape), np.uint8)
    frames, logos = scene + noise, np.zeros(scene.shape[:2], bool)
    logos[30:70, 30:130] = logos[-70:-30, -130:-30] = True
    fill = partial(inpaint_sobolev, mask=logos, workers=1, **RGB)
    return lambda: list(map(fill, frames)), partial(fill, frames, time_axis=0)


def batch(args: Namespace, factor: int) -> Race:
    """60 photos with n_jobs=2: n_jobs=1"""
    found = cases.small(args.textures, args.photos, args.salt, args.holes)
    photos = [case for case in found if case.kind == "photo"]
    pairs = [
        (photos[n % len(photos)].damaged(), photos[n % len(photos)].mask)
        for n in range(60 * factor)
    ]
    models = (SobolevInpainter(n_jobs=n, include_known=True, **RGB) for n in (1, 2))
    first, second = (partial(m.fit(photos[0].truth[::-1]).transform, pairs) for m in models)
    return first, second


def threads(args: Namespace, factor: int) -> Race:
    """A tenth of 1.2 MP with workers=2: workers=1"""
    image = cases.enlarged(args.photos, 1.2 * factor)
    mask = cases.fixed_blob(image, 190 * factor**0.5)
    first, second = (partial(peers.ours(workers=n), image, mask) for n in (1, 2))
    return first, second


def interfaces(args: Namespace) -> None:
    """Thin holes, chunks, frames, batches and threads. A ratio is the other's time over ours."""
    for make in dead, text, half, specks, wires, chunks, still, batch, threads:
        for factor in 1, 10:
            took = seconds(*make(args, factor), rounds=3 if factor == 1 else 1)
            compare(f"{factor:2} x {make.__doc__}", *took)
