"""
Limit where pixels come from
============================

``source_mask`` is true where copying is allowed. A mast runs into this hole, so the best matches
continue it. With only the sky to copy from, it ends at the hole's edge.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinpaint_sobolev import inpaint_sobolev

image = data.rocket()[150:310, 90:303] / 255
mask = np.zeros(image.shape[:2], bool)
mask[45:105, 80:130] = True
sky = np.ones(mask.shape, bool)
sky[:, 80:130] = False

panels = {
    "Hole": np.where(mask[..., None], (0.86, 0.08, 0.24), image),
    "From anywhere": inpaint_sobolev(image, mask, channel_axis=-1),
    "source_mask (white)": sky,
    "From the sky": inpaint_sobolev(image, mask, source_mask=sky, channel_axis=-1),
}
_, axes = plt.subplots(2, 2, figsize=(8, 6.5), layout="constrained")
for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(panel, cmap="gray")
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
