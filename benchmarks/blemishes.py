"""Pictures with drawn defects of many shapes, and star fields that look as if they had some."""

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

_FINE = 3  # defects are drawn so many times larger, and then reduced


def scanned(rng: np.random.Generator, photo: np.ndarray) -> np.ndarray:
    """Return a photo as a scanner might resolve it: soft, with grain, and from 0 to 1."""
    blur = rng.uniform(0.55, 1.3)
    soft = ndimage.gaussian_filter(np.atleast_3d(photo) / 255, (blur, blur, 0))
    grain = ndimage.gaussian_filter(rng.normal(size=soft.shape[:2]), rng.choice([0, 0.5, 0.8]))
    return soft + rng.uniform(0.002, 0.022) * grain[..., None] / grain.std()


def star_field(rng: np.random.Generator, side: int) -> np.ndarray:
    """Return stars of all magnitudes on a dark sky, under one point spread function."""
    sky, count = np.zeros((side, side)), int(rng.uniform(3e-4, 4e-3) * side * side)
    sky[*rng.integers(side, size=(2, count))] = 0.4 * rng.pareto(0.9, count)
    return 0.08 + ndimage.gaussian_filter(sky, rng.uniform(1.0, 2.0))


def cover(rng: np.random.Generator, kind: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return the share of each pixel that some defects of one `kind` hide."""
    if kind == "hot pixels":
        return 1.0 * (rng.random(shape[:2]) < rng.uniform(1e-4, 1e-3))
    page = Image.new("L", (shape[1] * _FINE, shape[0] * _FINE))
    draw, size = ImageDraw.Draw(page), np.array(page.size)
    for _ in range(rng.integers(20, 100) if kind != "hairs" else rng.integers(4, 12)):
        start = rng.random(2) * size
        if kind == "dust":
            angles = np.sort(rng.uniform(0, 2 * np.pi, 14))
            radii = _FINE * rng.uniform(0.8, 3.0) * rng.uniform(0.75, 1.25, (14, 1))
            corners = start + radii * np.column_stack([np.cos(angles), np.sin(angles)])
            draw.polygon(corners.ravel().tolist(), 255)
            continue
        length = rng.integers(15, 150) if kind == "hairs" else rng.integers(2, 12)
        bends = rng.normal(0, 0.05, length).cumsum() * (kind == "hairs")
        turns = rng.uniform(0, 2 * np.pi) + bends
        path = start + _FINE * np.column_stack([np.cos(turns), np.sin(turns)]).cumsum(0)
        width = int(rng.integers(3, 8)) if kind == "hairs" else 3
        draw.line(path.ravel().tolist(), 255, width, "curve")
    softness = 0 if kind == "rays" else rng.uniform(0.3, 1)
    return ndimage.gaussian_filter(np.array(page.reduce(_FINE)) / 255, softness)


def spoiled(rng: np.random.Generator, clean: np.ndarray, kind: str) -> np.ndarray:
    """Return a (rows, columns, channels) picture with white or black defects of one `kind`."""
    tone = 1 if kind == "hot pixels" else rng.integers(2)
    return clean + rng.uniform(0.6, 1) * cover(rng, kind, clean.shape)[..., None] * (tone - clean)
