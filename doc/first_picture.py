"""Draw `_static/before_after.jpg`, the first picture of the README and the manual.

It needs the extra ``bench``. From the repository's root: ``python -m doc.first_picture``.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skimage import color, data, draw

from benchmarks import peers

TOOLS = {
    "skinpaint-sobolev": peers.ours(),
    "PyPatchMatch": peers.pypatchmatch,
    "OpenCV shift-map": peers.shiftmap,
    "Biharmonic": peers.biharmonic,
}


def spoon():
    """Return a photo, a loose outline round a thing in it, and the part to show."""
    image = data.coffee()
    corners = [
        (55, 385),
        (55, 435),
        (130, 432),
        (235, 405),
        (290, 415),
        (340, 385),
        (330, 320),
        (250, 315),
        (215, 355),
        (150, 400),
    ]
    return image, draw.polygon2mask(image.shape[:2], corners), np.s_[40:380, 200:540]


def tower():
    """Return a photo, a hole that crosses its skyline, and the part to show."""
    image = color.gray2rgb(data.camera())
    mask = np.zeros(image.shape[:2], bool)
    mask[draw.ellipse(175, 425, 75, 38)] = True
    return image, mask, np.s_[70:290, 292:]


def main():
    """Fill each hole with each tool, and write the picture."""
    _, axes = plt.subplots(2, len(TOOLS) + 1, figsize=(12, 5.1), layout="constrained")
    for row, (image, mask, shown) in zip(axes, (spoon(), tower()), strict=True):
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
