"""Many holes of each kind, for measurements that must resolve a change of one percent."""

import argparse
import functools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from threadpoolctl import threadpool_limits

from skinpaint_sobolev import inpaint_sobolev

from . import cases
from .cases import SIDE, Case
from .metrics import score

Rng = np.random.Generator
Pair = tuple[np.ndarray, np.ndarray]  # a picture and its hole
_BUNDLED = {
    "photos": cases.PHOTOS,
    "textures": cases.TEXTURES,
    "built": ["rocket", "brick"],
    "large": ["retina", "hubble_deep_field"],
}


def _cropped(draw: Callable[[Rng], np.ndarray]) -> Callable[[Image.Image, Rng], Pair]:
    return lambda picture, rng: (cases.middle(picture), draw(rng))


def _whole(radius: int) -> Callable[[Image.Image, Rng], Pair]:
    return lambda picture, rng: (np.array(picture), cases.blob(picture.size[::-1], radius, rng))


def _margin(rng: Rng) -> np.ndarray:
    edge = rng.uniform(20, 28) + 10 * np.cos(np.arange(SIDE) / 40 + rng.uniform(0, 7))
    return np.rot90(np.arange(SIDE)[:, None] < edge, rng.integers(4)).copy()


def _reduced(picture: Image.Image) -> np.ndarray:
    picture = picture.copy()
    picture.thumbnail((2 * SIDE, 2 * SIDE))
    return np.array(picture)


def _object(picture: Image.Image, rng: Rng) -> Pair:
    """An upright, rounded hole of about half the picture's height, anywhere along it."""
    image = _reduced(picture)
    places = np.indices(image.shape[:2]).T / image.shape[:2]
    radii = rng.uniform((0.2, 0.09), (0.3, 0.15))
    centre = rng.uniform((0.4, radii[1]), (0.6, 1 - radii[1]))
    return image, ((np.abs((places - centre) / radii) ** 3).sum(2) < 1).T.copy()


def _canvas(picture: Image.Image, rng: Rng) -> Pair:
    image = _reduced(picture)
    widths = (rng.uniform(0.08, 0.14) * np.array(image.shape[:2])).astype(int)
    inner = np.zeros(image.shape[:2] - 2 * widths, bool)
    return image, np.pad(inner, np.c_[widths, widths], constant_values=True)


def _tight(picture: Image.Image, rng: Rng) -> Pair:
    """A hole that leaves a coloured fringe: all round it, or along a part of it."""
    image, hole = cases.middle(picture), cases.blob((SIDE, SIDE), 28, rng)
    fringe = (ndimage.distance_transform_edt(~hole) < 2.2) & ~hole
    if rng.random() < 0.5:
        fringe &= np.abs(np.arange(SIDE) - np.argwhere(hole)[:, 1].mean()) < 8
    image[fringe] = rng.permutation([230, 30, rng.integers(256)])
    return image, hole


def _band(picture: Image.Image, rng: Rng) -> Pair:
    """A hole in one channel only."""
    return cases.middle(picture), cases.blob((SIDE, SIDE), 20, rng)[..., None] & (np.arange(3) == 1)


def _levels(values: np.ndarray, rng: Rng) -> np.ndarray:
    return np.rint(values + rng.normal(0, 2, values.shape)).clip(0, 255).astype(np.uint8)


def _page(_: None, rng: Rng) -> Pair:
    """A word that is boxed out of a page."""
    sheet, hole = Image.new("L", (SIDE, SIDE), 230), np.zeros((SIDE, SIDE), bool)
    for row, column in np.ndindex(11, 4):
        word = "".join(rng.choice(list("acemnorsuvxz"), 5))
        if (row, column) != (5, 2):
            ImageDraw.Draw(sheet).text(
                (62 * column, 23 * row), word, 20, ImageFont.load_default(15)
            )
    hole[116:134, 123:172] = True
    return _levels(np.array(sheet), rng), hole


def _screen(_: None, rng: Rng) -> Pair:
    """Scratches across a slanted dot screen."""
    turn = np.exp(1j * rng.uniform(0, np.pi / 2)) * 2 * np.pi / rng.uniform(5.5, 9)
    phase = turn * np.add.outer(1j * np.arange(SIDE), np.arange(SIDE))
    dots = np.clip(np.cos(phase.real) + np.cos(phase.imag), -0.5, 0.5)
    return _levels(128 + 160 * dots, rng), cases.scratches(rng)


def _skyline(picture: Image.Image, rng: Rng) -> Pair:
    """A straight edge between a sky and a texture, which runs along a long hole."""
    rows, columns = np.indices((SIDE, SIDE)) - SIDE // 2
    height = rows + rng.uniform(-0.3, 0.3) * columns
    land, share = 20 + 0.4 * cases.middle(picture), np.clip(height + 0.5, 0, 1)
    hole = (np.abs(height + rng.uniform(-8, 8)) < 32) & (np.abs(columns) < 70)
    return _levels(land * share + (200 - rows / 4) * (1 - share), rng), hole


def _terrain(_: None, rng: Rng) -> Pair:
    heights = sum(
        s * s * ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), s) for s in (4, 16)
    )
    return _levels(128 + 30 * heights / np.std(heights), rng), cases.blob((SIDE, SIDE), 20, rng)


def _figure(*names: str) -> Callable[[None, Rng], Pair]:
    return lambda _, rng: cases.drawn(rng.choice(names), rng)


class Kind(NamedTuple):
    """How the holes of one kind are made and rated."""

    folder: str | None  # of its pictures, if it needs any
    make: Callable[[Any, Rng], Pair]
    share: float = 1  # of the holes; dear kinds, and those that vary little, get fewer
    has_one_answer: bool = False  # then it is rated by the RMS error, and else by LPIPS


KINDS = {
    "texture": Kind("textures", _cropped(lambda rng: cases.blob((SIDE, SIDE), 28, rng))),
    "photo": Kind("photos", _cropped(lambda rng: cases.blob((SIDE, SIDE), 28, rng))),
    "scratch": Kind("photos", _cropped(cases.scratches), 1 / 4),
    "crack": Kind("built", _cropped(cases.scratches), 1 / 4),
    "small": Kind("textures", _cropped(lambda rng: cases.blob((SIDE, SIDE), 8, rng)), 1 / 2),
    "margin": Kind("photos", _cropped(_margin), 1 / 2),
    "built": Kind("built", _whole(45), 1 / 2),
    "large": Kind("large", _whole(140), 1 / 8),
    "object": Kind("photos", _object, 1 / 4),
    "canvas": Kind("photos", _canvas, 1 / 16),
    "specks": Kind("photos", _cropped(cases.specks), 1 / 16),
    "tight": Kind("photos", _tight, 1 / 4),
    "band": Kind("photos", _band, 1 / 8, True),
    "skyline": Kind("textures", _skyline, 1 / 8, True),
    "drawing": Kind(None, _figure("edge", "pole", "corner", "crossing", "arc"), 1 / 8, True),
    "pattern": Kind(None, _figure("fan", "floor"), 1 / 8, True),
    "page": Kind(None, _page, 1 / 16, True),
    "screen": Kind(None, _screen, 1 / 16, True),
    "terrain": Kind(None, _terrain, 1 / 8, True),
}


def add_arguments(parser: argparse.ArgumentParser, n_holes: int) -> None:
    """Add the flags that choose the holes."""
    for name in _BUNDLED:
        parser.add_argument(f"--{name}", type=Path, help="a folder, in place of scikit-image's")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--holes", type=int, default=n_holes, help="of the commonest kinds")
    parser.add_argument("--salt", default="", help="any word draws other holes")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")


@functools.lru_cache(1)
def _pictures(folder: Path | None, name: str) -> list[tuple[str, Image.Image]]:
    return cases.load(folder, _BUNDLED[name], "L" if name == "textures" else "RGB", 1)


def make_case(args: argparse.Namespace, name: str, number: int) -> Case:
    """One hole of a kind. The holes take turns at the pictures."""
    kind, picture = KINDS[name], None
    if kind.folder:
        pictures = _pictures(getattr(args, kind.folder), kind.folder)
        picture = pictures[number % len(pictures)][1]
    return Case(name, *kind.make(picture, cases.seeded(name, number, args.salt)))


def fill(case: Case, seed: int, **options: Any) -> np.ndarray:
    """The default method's fill of a case."""
    axis = -1 if case.truth.ndim == 3 else None
    options |= {"channel_axis": axis, "seed": seed, "preserve_range": True, "workers": 1}
    return inpaint_sobolev(case.damaged(), case.mask, **options)


def error(case: Case, filled: np.ndarray) -> float:
    """A fill's error, by the measure of its kind."""
    if KINDS[case.kind].has_one_answer:
        return float(np.sqrt(np.square(filled - case.truth.astype(float))[case.mask].mean()))
    return score(case, filled)[0]


def each_hole(
    task: Callable[[str, int], Any], args: argparse.Namespace
) -> Iterator[tuple[str, list]]:
    """For each chosen kind, the results of a task on the number of each of its holes."""
    with ProcessPoolExecutor(args.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        for name in args.kinds:
            numbers: Iterable[int] = range(max(round(KINDS[name].share * args.holes), 2))
            yield name, list(pool.map(functools.partial(task, name), numbers))
