"""Draw `_static/before_after.jpg`, the first picture of the README and the manual.

It needs the extra ``bench``. From the repository's root: ``python -m doc.first_picture``.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, draw, transform, util

from benchmarks import peers

TOOLS = {
    "skinpaint-sobolev": peers.ours(),
    "PyPatchMatch": peers.pypatchmatch,
    "OpenCV shift-map": peers.shiftmap,
    "Biharmonic": peers.biharmonic,
}


def floor():
    """Return a tiled floor in perspective, a hole, and the part to show."""
    y, x = np.mgrid[0:1:720j, -0.667:0.667:960j]
    across, along = 5 * x / (y + 0.45), 6 / (y + 0.45)
    dark = (np.floor(0.9 * across + 0.44 * along) + np.floor(0.9 * along - 0.44 * across)) % 2
    tiles = np.where(dark[..., None], (0.2, 0.27, 0.33), (0.9, 0.85, 0.74))
    image = transform.downscale_local_mean(tiles, (3, 3, 1))
    image += np.random.default_rng(0).normal(0, 0.01, image.shape)
    rows, columns = np.indices(image.shape[:2])
    mask = np.hypot(rows - 115, (columns - 160) / 1.4) < 42
    return util.img_as_ubyte(image.clip(0, 1)), mask, np.s_[25:205, 70:250]


def photo():
    """Return a photo of a lattice tower, a hole in it, and the part to show."""
    image = data.rocket()
    mask = np.zeros(image.shape[:2], bool)
    mask[draw.disk((280, 80), 30)] = True
    return image, mask, np.s_[215:365, :150]


def main():
    """Fill each hole with each tool, and write the picture."""
    _, axes = plt.subplots(2, len(TOOLS) + 1, figsize=(12, 5.1), layout="constrained")
    for row, (image, mask, shown) in zip(axes, (floor(), photo()), strict=True):
        panels = [np.where(mask[..., None], (220, 20, 60), image)]
        panels += [tool(np.where(mask[..., None], 0, image), mask) for tool in TOOLS.values()]
        for ax, panel in zip(row, panels, strict=True):
            ax.imshow(panel[shown] / 255)
            ax.axis("off")
    for ax, title in zip(axes[0], ["Hole", *TOOLS], strict=True):
        ax.set_title(title, fontsize=14)
    plt.savefig(Path(__file__).parent / "_static/before_after.jpg", pil_kwargs={"quality": 88})


if __name__ == "__main__":
    main()
