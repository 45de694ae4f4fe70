"""
Compare with biharmonic inpainting
==================================

The two functions take the same call. A smooth surface hides a thin scratch well enough, but in a
big hole it shows as a blur.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data
from skimage.restoration import inpaint_biharmonic

from skinpaint_sobolev import inpaint_sobolev


def show(panels, columns=None, **style):
    columns = columns or len(panels)
    rows = len(panels) // columns
    height, width = next(iter(panels.values())).shape[:2]
    size = (9, rows * (9 / columns * height / width + 0.4))
    _, axes = plt.subplots(rows, columns, figsize=size, layout="constrained")
    for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
        ax.imshow(panel, cmap=plt.get_cmap("gray").with_extremes(bad="crimson"), **style)
        ax.set(title=title, xticks=[], yticks=[])


rows, columns = np.indices((200, 200))
scratches = (rows + 0.4 * columns + 8 * np.sin(columns / 25)) % 60 < 3
disk = np.hypot(rows - 100, columns - 100) < 36
cases = {
    "Scratches": (data.camera()[60:260, 140:340], scratches),
    "A big hole": (data.gravel()[:200, :200], disk),
}

panels = {}
for name, (image, mask) in cases.items():
    panels[name] = np.where(mask, np.nan, image / 255)
    panels[f"{name}: inpaint_biharmonic"] = inpaint_biharmonic(image, mask)
    panels[f"{name}: inpaint_sobolev"] = inpaint_sobolev(image, mask)
show(panels, columns=3, vmin=0, vmax=1)
plt.show()
