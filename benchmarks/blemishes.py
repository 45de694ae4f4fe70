"""Pictures with drawn defects of many shapes, and clean ones that look as if they had some."""

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

SIDE = 192
_FINE = 3  # defects are drawn so many times larger, and then reduced


def scanned(rng: np.random.Generator, photo: np.ndarray, sharp: bool = False) -> np.ndarray:
    """Return a part of a photo as a scanner might resolve it, from 0 to 1 and without grain."""
    top, left = (rng.integers(max(n - SIDE, 0) + 1) for n in photo.shape[:2])
    part = np.atleast_3d(photo[top : top + SIDE, left : left + SIDE]) / 255
    part = part.mean(-1, keepdims=True) if rng.random() < 0.15 else part
    blur = 0 if sharp else rng.uniform(0.55, 1.3)
    return ndimage.gaussian_filter(part, (blur, blur, 0))


def star_field(rng: np.random.Generator, side: int = SIDE) -> np.ndarray:
    """Return stars of all magnitudes on a dark sky, under one point spread function."""
    sky, count = np.zeros((side, side)), int(rng.uniform(3e-4, 4e-3) * side * side)
    sky[*rng.integers(side, size=(2, count))] = 0.4 * rng.pareto(0.9, count)
    return (0.08 + ndimage.gaussian_filter(sky, rng.uniform(1.0, 2.0)))[..., None]


def cover(rng: np.random.Generator, kind: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return the share of each pixel that some defects of one kind hide."""
    if kind == "hot pixels":
        return 1.0 * (rng.random(shape[:2]) < rng.uniform(1e-4, 2e-3))
    page = Image.new("L", (shape[1] * _FINE, shape[0] * _FINE))
    draw, size = ImageDraw.Draw(page), np.array(page.size)
    for _ in range(rng.integers(3, 30) if kind != "hairs" else rng.integers(2, 7)):
        start = rng.random(2) * size
        if kind == "dust":
            angles = np.sort(rng.uniform(0, 2 * np.pi, 14))
            radii = _FINE * rng.uniform(0.8, 3.0) * rng.uniform(0.75, 1.25, (14, 1))
            corners = start + radii * np.column_stack([np.cos(angles), np.sin(angles)])
            draw.polygon(corners.ravel().tolist(), 255)
            continue
        length = rng.integers(15, 150) if kind == "hairs" else rng.integers(2, 12)
        bends = rng.normal(0, 0.05, length).cumsum() * (kind == "hairs" and rng.random() < 0.7)
        turns = rng.uniform(0, 2 * np.pi) + bends
        path = start + _FINE * np.column_stack([np.cos(turns), np.sin(turns)]).cumsum(0)
        draw.line(
            path.ravel().tolist(), 255, int(rng.integers(3, 10) if kind == "hairs" else 3), "curve"
        )
    softness = 0 if kind == "rays" else rng.uniform(0, 0.55)
    return ndimage.gaussian_filter(np.array(page.reduce(_FINE)) / 255, softness)


def spoiled(
    rng: np.random.Generator, clean: np.ndarray, kind: str | None, sign: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a picture with grain and any defects, those that show, and all that they touch."""
    share = np.zeros(clean.shape[:2]) if kind is None else cover(rng, kind, clean.shape)
    tone = 0.5 + sign * rng.uniform(0.35, 0.5) + rng.normal(0, 0.015, clean.shape[2])
    change = rng.uniform(0.5, 1) * share[..., None] * (tone - clean)
    if kind == "hot pixels" and rng.random() < 0.3:  # under one colour filter each
        change *= rng.integers(clean.shape[2], size=(*share.shape, 1)) == range(clean.shape[2])
    grain = rng.normal(0, 1, (*share.shape, rng.choice([1, clean.shape[2]])))
    grain = ndimage.gaussian_filter(grain, (*[rng.choice([0, 0, 0.5, 0.8])] * 2, 0))
    grain *= rng.uniform(0.002, 0.022) / grain.std()
    return clean + change + grain, (share > 0.45) & (sign * change.mean(-1) > 0.04), share > 0.2
