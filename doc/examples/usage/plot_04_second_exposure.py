"""
Repair from a second exposure
=============================

A face cannot be made from the rest of the picture, but another shot may hold it. Pass that as
``source``. It need not be aligned: this one is turned, moved and dimmer, and has its own noise.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, transform

from skinpaint_sobolev import inpaint_sobolev

rng = np.random.default_rng(0)
scene = data.astronaut()[:300, 40:420] / 255


def expose(picture):
    return (picture + rng.normal(0, 0.01, picture.shape)).clip(0, 1)


image = expose(scene[20:230, 45:325])
second = expose(0.8 * transform.rotate(scene, 4, order=3)[32:242, 60:340])
rows, columns = np.indices(image.shape[:2])
mask = np.hypot(rows - 100, columns - 140) < 36

panels = {
    "Hole": np.where(mask[..., None], (0.86, 0.08, 0.24), image),
    "The second exposure": second,
    "Filled without it": inpaint_sobolev(image, mask, channel_axis=-1),
    "Filled from it": inpaint_sobolev(image, mask, source=second, channel_axis=-1),
}
_, axes = plt.subplots(2, 2, figsize=(8, 6.5), layout="constrained")
for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(panel)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
