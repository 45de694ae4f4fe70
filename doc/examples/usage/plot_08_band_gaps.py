"""
Fill gaps in one band
=====================

A mask of the image's whole shape marks single values, as NaN does. Here stripes of the green band
are lost. The red and blue of the same pixels stay, and guide the fill, so detail comes back that
the green band alone cannot tell.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinpaint_sobolev import inpaint_sobolev

image = data.astronaut()[50:185, 135:315] / 255
rows, columns = np.indices(image.shape[:2])
mask = np.zeros(image.shape, bool)
mask[..., 1] = (rows + columns // 8) % 34 < 10

alone = image.copy()
alone[..., 1] = inpaint_sobolev(image[..., 1], mask[..., 1])
guided = inpaint_sobolev(image, mask, channel_axis=-1)

panels = {
    "Gaps in green": np.where(mask, 0, image),
    "Truth": image,
    "Green filled on its own": alone,
    "Guided by red and blue": guided,
}
_, axes = plt.subplots(2, 2, figsize=(8, 6.5), layout="constrained")
for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(panel)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
