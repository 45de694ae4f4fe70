"""
Repair many images from one exemplar
====================================

``fit`` prepares the exemplar once. ``transform`` then takes a list of ``(image, mask)`` pairs and
returns a list. The exemplar here shares no pixel with the damaged images.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinpaint_sobolev import SobolevInpainter


def show(panels, columns=None, **style):
    columns = columns or len(panels)
    rows = len(panels) // columns
    height, width = next(iter(panels.values())).shape[:2]
    size = (9, rows * (9 / columns * height / width + 0.4))
    _, axes = plt.subplots(rows, columns, figsize=size, layout="constrained")
    for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
        ax.imshow(panel, cmap=plt.get_cmap("gray").with_extremes(bad="crimson"), **style)
        ax.set(title=title, xticks=[], yticks=[])


gravel = data.gravel()
exemplar = gravel[:256]
rows, columns = np.indices((128, 128))
masks = [
    np.hypot(rows - 64, columns - 64) < 28,
    abs(rows - columns) < 12,
    columns > 96,
]
pairs = [(gravel[320:448, 128 * i : 128 * (i + 1)], mask) for i, mask in enumerate(masks)]

model = SobolevInpainter(preserve_range=True).fit(exemplar)
outs = model.transform(pairs)

damaged = {f"Image {i}": np.where(mask, np.nan, image) for i, (image, mask) in enumerate(pairs)}
show(damaged | {f"Repaired {i}": out for i, out in enumerate(outs)}, columns=3, vmin=0, vmax=255)
plt.show()
