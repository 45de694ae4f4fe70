"""
Say what should be there
========================

A ``guide`` gives the shapes and the colours, and the picture gives the grain. This one is a draft
at an eighth of the size, as another tool might make it.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, transform

from skinpaint_sobolev import inpaint_sobolev

image = data.coffee()[160:400, 180:460] / 255
rows, columns = np.indices(image.shape[:2])
mask = np.hypot(rows - 125, columns - 150) < 62
draft = transform.downscale_local_mean(image, (8, 8, 1))

panels = {
    "Hole": np.where(mask[..., None], (0.86, 0.08, 0.24), image),
    "No guide": inpaint_sobolev(image, mask, channel_axis=-1),
    "The guide": draft,
    "Guided": inpaint_sobolev(image, mask, guide=draft, channel_axis=-1),
}
_, axes = plt.subplots(2, 2, figsize=(8, 7.2), layout="constrained")
for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(panel)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
