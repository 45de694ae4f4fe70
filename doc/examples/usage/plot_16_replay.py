"""
Replay a fill on another layer
==============================

:func:`~skinpaint_sobolev.replay_fill` copies a companion layer from the same places as the
picture, which keeps labels or depth in step with it. Labels are never mixed.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, filters

from skinpaint_sobolev import inpaint_sobolev, replay_fill


def show(panels, columns=None, **style):
    columns = columns or len(panels)
    rows = len(panels) // columns
    height, width = next(iter(panels.values())).shape[:2]
    size = (9, rows * (9 / columns * height / width + 0.4))
    _, axes = plt.subplots(rows, columns, figsize=size, layout="constrained")
    for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
        ax.imshow(panel, cmap=plt.get_cmap("gray").with_extremes(bad="crimson"), **style)
        ax.set(title=title, xticks=[], yticks=[])


image = data.gravel()[:140, :195]
smooth = filters.gaussian(image, 1.5)
labels = np.digitize(smooth, filters.threshold_multiotsu(smooth))
mask = np.zeros(image.shape, bool)
mask[45:95, 65:130] = True
labels[mask] = -1

out, info = inpaint_sobolev(image, mask, blend=False, return_info=True)
new_labels = replay_fill(labels, info)

palette = np.array([(30, 40, 90), (60, 160, 150), (250, 230, 130), (220, 20, 60)], np.uint8)
show(
    {
        "Picture": np.where(mask, np.nan, image),
        "Filled": out,
        "Labels": palette[labels],
        "Replayed": palette[new_labels],
    },
    columns=2,
)
plt.show()
