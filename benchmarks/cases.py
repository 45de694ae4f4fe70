"""Pictures with drawn holes, so that the truth is known."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image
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


def load(
    folder: Path | None, bundled: list[str], mode: str | None
) -> list[tuple[str, Image.Image]]:
    """The named pictures of a folder, or scikit-image's, each as often as it gets a hole."""
    if folder is None:
        pictures = [(name, Image.fromarray(getattr(data, name)())) for name in bundled]
        pictures = [(f"{name}{i}", p) for name, p in pictures for i in range(_HOLES_A_PICTURE)]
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


def small(textures: Path | None, photos: Path | None, salt: str) -> list[Case]:
    """Blobs about 56 pixels across in textures and photos, and scratches in every fourth photo."""
    pictures = load(photos, PHOTOS, "RGB")
    groups = {
        "texture": load(textures, TEXTURES, "L"),
        "photo": pictures,
        "scratch": pictures[::4],
    }
    cases = []
    for kind, group in groups.items():
        for name, picture in group:
            rng = np.random.default_rng(zlib.crc32(f"{kind} {name} {salt}".encode()))
            mask = scratches(rng) if kind == "scratch" else blob((SIDE, SIDE), 28, rng)
            cases.append(Case(kind, middle(picture), mask))
    return cases


def twelve_megapixels(photos: Path | None) -> np.ndarray:
    """The first photo, enlarged and given some grain."""
    picture = load(photos, ["coffee"], "RGB")[0][1].resize((4242, 2828), Image.Resampling.LANCZOS)
    grain = np.random.default_rng(0).normal(0, 2, (2828, 4242, 1))
    return np.clip(picture + grain, 0, 255).astype(np.uint8)
