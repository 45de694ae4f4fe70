"""Ratios of time and memory."""

from argparse import Namespace
from functools import partial

import numpy as np
from scipy import ndimage

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev
from skinpaint_sobolev._kernels import simd as levels
from tests.paper.oracle import Oracle

from . import cases, peers
from .measure import compare, peak_bytes, seconds, timed
from .metrics import score

DEFAULT = peers.ours()


def _blob(image: np.ndarray, radius: float) -> np.ndarray:
    return cases.blob(image.shape, radius, np.random.default_rng(0))


def _dust(image: np.ndarray, count: int) -> np.ndarray:
    return cases.dust(image.shape, count, np.random.default_rng(0))


def _photos(args: Namespace) -> list[cases.Case]:
    return [c for c in cases.small(args.textures, args.photos, args.salt) if c.kind == "photo"][:12]


def large(args: Namespace) -> None:
    """A small and a big hole in 12 megapixels."""
    image = cases.twelve_megapixels(args.photos)
    mask = _blob(image, 28)
    took = seconds(*(partial(tool, image, mask) for tool in (peers.telea, DEFAULT)), rounds=9)
    compare("small hole in 12 MP: Telea / default", *took)
    case = cases.Case("big", image, _blob(image, 280))
    calls = [partial(tool, case.damaged(), case.mask) for tool in (peers.pypatchmatch, DEFAULT)]
    (theirs, slow), (ours, fast) = map(timed, calls)
    note = f"LPIPS {score(case, theirs)[0]:.3f} / {score(case, ours)[0]:.3f}"
    note += f", peak {peak_bytes(calls[1]) / 1e9:.2f} GB"
    compare("big hole in 12 MP: PyPatchMatch / default", slow, fast, note)


def scaling(args: Namespace) -> None:
    """Ten times the hole's area, and ten times the dust."""
    image = cases.twelve_megapixels(args.photos)
    blobs = [_blob(image, 28 * 10 ** (step / 2)) for step in range(3)]
    specks = [_dust(image, count) for count in (1000, 10_000)]
    for title, tool, masks in [
        ("area x 10 from radius 28", DEFAULT, blobs[:2]),
        ("area x 10 from radius 89", DEFAULT, blobs[1:]),
        ("1,000 to 10,000 specks", DEFAULT, specks),
        ("exact: area x 10 from radius 28", peers.ours(**peers.PAPER), blobs[:2]),
        ("exact: 1,000 to 10,000 specks", peers.ours(**peers.PAPER), specks),
    ]:
        calls = [partial(tool, image, mask) for mask in reversed(masks)]
        more, less = map(peak_bytes, calls)
        compare(title, *seconds(*calls, rounds=3), f"memory {more / less:.1f} x")


def threads(args: Namespace) -> None:
    """One thread against two."""
    image = cases.twelve_megapixels(args.photos)
    rows, columns = np.ogrid[: image.shape[0], : image.shape[1]]
    masks = {
        "big hole": _blob(image, 280),
        "many holes": np.hypot(rows % 400 - 200, columns % 400 - 200) < 28,
        "10,000 specks": _dust(image, 10_000),
    }
    calls = {
        title: [partial(peers.ours(workers=n), image, mask) for n in (1, 2)]
        for title, mask in masks.items()
    }
    photos = _photos(args)
    pairs = [(case.damaged(), case.mask) for case in photos] * 3
    models = [
        SobolevInpainter(channel_axis=-1, n_jobs=n).fit(photos[0].truth[::-1]) for n in (1, 2)
    ]
    calls["batch"] = [partial(model.transform, pairs) for model in models]
    for title, (one, two) in calls.items():
        same = np.array_equal(one(), two())
        compare(f"{title}: one thread / two", *seconds(one, two, rounds=7), f"same bytes: {same}")


def volume(args: Namespace) -> None:
    """A hole of 32 voxels a side in a float32 volume of 256."""
    voxels = ndimage.gaussian_filter(np.random.default_rng(0).random((256,) * 3, np.float32), 2)
    mask = np.pad(np.ones((32,) * 3, bool), 112)
    took = seconds(*(partial(tool, voxels, mask) for tool in (peers.biharmonic, DEFAULT)), rounds=1)
    compare("volume: inpaint_biharmonic / default", *took)


def banks(args: Namespace) -> None:
    """What `fit` saves each `transform`, and what it holds."""
    exemplar = cases.twelve_megapixels(args.photos)[:1024, :1024]
    pair = exemplar[:256, :256][::-1], _blob(exemplar[:256, :256], 12)
    model = SobolevInpainter(channel_axis=-1).fit(exemplar)
    afresh = partial(inpaint_sobolev, *pair, source=exemplar, channel_axis=-1, workers=1)
    compare("1 MP exemplar: function / transform", *seconds(afresh, partial(model.transform, pair)))
    for method in ("multiscale", "exact"):
        grey, colour = (
            SobolevInpainter(method=method, channel_axis=-1).fit(exemplar[..., :n]).bank_nbytes_
            for n in (1, 3)
        )
        print(f"{method} bank: {grey / 2**20:.0f} bytes a grey pixel, {colour / 2**20:.0f} for RGB")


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
            compare(f"{name}, {len(photos)} photos: portable / {level}", *seconds(*calls))


def paper(args: Namespace) -> None:
    """The pseudo-code, which searches the whole front again at each step, on a 12 x 14 hole."""
    image = _photos(args)[0].truth[96:160, 96:160, 1:2].astype(float)
    image[26:38, 25:39] = np.nan
    want, slow = timed(Oracle(image, [image], np.ones((3, 3), bool)).run)
    options = {"method": "exact", "max_iter": 1, "search_radius": None, "workers": 1}
    call = partial(inpaint_sobolev, image, channel_axis=-1, **options)
    same = np.allclose(call(), want.image, atol=1e-3)
    compare("pseudo-code in NumPy / exact", slow, *seconds(call), f"same fill: {same}")
