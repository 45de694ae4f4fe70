"""Pictures with drawn holes, so that the truth is known."""

import functools
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

SIDE = 256
_SUFFIXES = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".webp", ".bmp"}
TEXTURES = ["brick", "grass", "gravel"]
PHOTOS = ["astronaut", "chelsea", "coffee", "rocket", "immunohistochemistry", "camera"]
_HOLES_A_PICTURE = 4  # for the few bundled pictures; a folder's get one each


@dataclass(frozen=True)
class Case:
    """A uint8 picture and a hole in it."""

    kind: str
    truth: np.ndarray
    mask: np.ndarray

    def damaged(self) -> np.ndarray:
        """The picture with black in the hole."""
        image = self.truth.copy()
        image[self.mask] = 0
        return image


def seeded(*words: object) -> np.random.Generator:
    """A generator that depends on some words alone."""
    return np.random.default_rng(zlib.crc32(" ".join(map(str, words)).encode()))


def blob(shape: tuple[int, ...], radius: float, rng: np.random.Generator) -> np.ndarray:
    """A roundish hole in the middle third."""
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    row, column = rng.uniform(0.35, 0.65, 2) * shape[:2]
    angle = np.arctan2(rows - row, columns - column)
    lobes = sum(rng.uniform(0, 0.18) * np.cos(n * angle + rng.uniform(0, 7)) for n in range(2, 5))
    return np.hypot(rows - row, columns - column) < radius * (1 + lobes)


def scratches(rng: np.random.Generator) -> np.ndarray:
    """Four parabolic strokes, five pixels wide."""
    spine = np.ones((SIDE, SIDE), bool)
    t = np.linspace(0, 1, 4 * SIDE)
    for controls in rng.uniform(30, SIDE - 30, (4, 2, 3)):
        spine[tuple((controls @ [(1 - t) ** 2, 2 * t * (1 - t), t**2]).astype(int))] = False
    return ndimage.distance_transform_edt(spine) <= 2.5


def dust(shape: tuple[int, ...], count: int, rng: np.random.Generator) -> np.ndarray:
    """Square specks of 2 to 5 pixels a side."""
    mask = np.zeros(shape[:2], bool)
    for row, column, side in rng.integers((0, 0, 2), (*shape[:2], 6), (count, 3)):
        mask[row : row + side, column : column + side] = True
    return mask


def specks(rng: np.random.Generator) -> np.ndarray:
    """One pixel in twenty."""
    return rng.random((SIDE, SIDE)) < 0.05


def columns(rng: np.random.Generator) -> np.ndarray:
    """A dead column, or a pair, in every twenty."""
    starts = np.arange(0, SIDE - 20, 20) + rng.integers(2, 16, (SIDE - 1) // 20)
    mask = np.zeros((SIDE, SIDE), bool)
    mask[:, starts] = mask[:, starts[::2] + 1] = True
    return mask


def text(rng: np.random.Generator) -> np.ndarray:
    """Lines of overprinted letters."""
    sheet, font = Image.new("L", (SIDE, SIDE)), ImageFont.load_default(20)
    for top in range(8, SIDE - 24, 36):
        letters = rng.choice(list("abcdefghijklmnopqrstuvwxyz    "), 30)
        ImageDraw.Draw(sheet).text((6, top), "".join(letters), 255, font)
    return np.asarray(sheet) > 0


def load(
    folder: Path | None, bundled: list[str], mode: str | None, n_holes: int = _HOLES_A_PICTURE
) -> list[tuple[str, Image.Image]]:
    """The named pictures of a folder, or scikit-image's, each as often as it gets a hole."""
    if folder is None:
        pictures = [(name, Image.fromarray(getattr(data, name)())) for name in bundled]
        pictures = [(f"{name}{i}", p) for name, p in pictures for i in range(n_holes)]
    else:
        paths = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in _SUFFIXES]
        pictures = [(path.stem, Image.open(path)) for path in paths]
    large = [
        (name, p.convert(mode or ("L" if p.mode == "L" else "RGB")))
        for name, p in pictures
        if min(p.size) >= SIDE
    ]
    if not large:
        raise SystemExit(f"{folder} holds no picture of at least {SIDE} x {SIDE} pixels.")
    return large


def middle(picture: Image.Image) -> np.ndarray:
    """A square from the middle of a picture, which is halved first if it is large."""
    if min(picture.size) >= 2 * SIDE:
        picture = picture.reduce(2)
    left, top = ((side - SIDE) // 2 for side in picture.size)
    return np.array(picture.crop((left, top, left + SIDE, top + SIDE)))


def small(textures: Path | None, photos: Path | None, salt: str, n_holes: int) -> list[Case]:
    """Blobs about 56 pixels across in textures and photos, and scratches in every fourth photo."""
    pictures = load(photos, PHOTOS, "RGB", n_holes)
    groups = {
        "texture": load(textures, TEXTURES, "L", n_holes),
        "photo": pictures,
        "scratch": pictures[::4],
    }
    cases = []
    for kind, group in groups.items():
        for name, picture in group:
            rng = seeded(kind, name, salt)
            mask = scratches(rng) if kind == "scratch" else blob((SIDE, SIDE), 28, rng)
            cases.append(Case(kind, middle(picture), mask))
    return cases


def thin(photos: Path | None, salt: str) -> list[Case]:
    """Specks, dead columns and text, in each of up to six photos."""
    pictures = load(photos, PHOTOS, "RGB", 1)
    return [
        Case(draw.__name__, middle(picture), draw(seeded(draw.__name__, name, salt)))
        for draw in (specks, columns, text)
        for name, picture in pictures[:: -(-len(pictures) // 6)]
    ]


def _floor(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    distance = 300 / (y + 230)
    return (np.floor(x * distance / 30) + np.floor(8 * distance)) % 2 > 0


# Which points, in pixels from the hole's middle, have the second colour.
FIGURES: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "edge": lambda y, x: y > 0,
    "pole": lambda y, x: abs(x) < 5,
    "corner": lambda y, x: (y > 0) & (x > 0),
    "crossing": lambda y, x: (abs(y) < 5) | (abs(x) < 4),
    "arc": lambda y, x: np.hypot(y - 75, x) < 75,
    "fan": lambda y, x: np.sin(24 * np.arctan2(x, y + 200)) > 0,
    "floor": _floor,
}


def drawn(kind: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A figure in two colours at any angle, with soft edges and some noise, and a hole in it."""
    mask, angle = blob((SIDE, SIDE), 28, rng), rng.uniform(0, 2 * np.pi)
    centre = np.argwhere(mask).mean(0) + rng.uniform(-6, 6, 2)
    y, x = np.indices((3 * SIDE, 3 * SIDE)) / 3 - centre[:, None, None]
    cos, sin = np.cos(angle), np.sin(angle)
    share = FIGURES[kind](cos * y + sin * x, cos * x - sin * y).reshape(SIDE, 3, SIDE, 3)
    dark, step = rng.uniform(30, 100, 3), rng.uniform(80, 130, 3)
    picture = dark + step * share.mean((1, 3))[..., None]
    return np.rint(picture + rng.normal(0, 2, picture.shape)).astype(np.uint8), mask


def shapes(salt: str, n_holes: int) -> list[Case]:
    """Some holes in each of the drawn figures."""
    return [
        Case(kind, *drawn(kind, seeded(kind, number, salt)))
        for kind in FIGURES
        for number in range(n_holes)
    ]


@functools.cache
def enlarged(photos: Path | None, megapixels: float) -> np.ndarray:
    """The first photo, enlarged to 3 : 2 and given some grain."""
    rows = round((megapixels * 1e6 / 1.5) ** 0.5)
    size = (3 * rows // 2, rows)
    picture = load(photos, ["coffee"], "RGB")[0][1].resize(size, Image.Resampling.LANCZOS)
    grain = np.random.default_rng(0).normal(0, 2, (*size[::-1], 1))
    return np.clip(picture + grain, 0, 255).astype(np.uint8)


def fixed_blob(image: np.ndarray, radius: float) -> np.ndarray:
    """A blob for an image that is the same in every run, for timing."""
    return blob(image.shape, radius, np.random.default_rng(0))


def fixed_dust(image: np.ndarray, count: int) -> np.ndarray:
    """Specks for an image that are the same in every run, for timing."""
    return dust(image.shape, count, np.random.default_rng(0))
