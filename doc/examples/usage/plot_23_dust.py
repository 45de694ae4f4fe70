"""
Repair a scan with no mask given
================================

Dust, a hair and a scratch are drawn on a soft, grainy photo. From the picture alone,
``find_defects`` marks what it can tell from the picture's own details, and leaves the rest. A
scanner's infrared plane, given as a fourth channel, shows all of the dirt.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data, draw

from skinpaint_sobolev import find_defects, inpaint_sobolev

rng = np.random.default_rng(0)
photo = ndimage.gaussian_filter(data.rocket()[100:, 120:560] / 255, (0.7, 0.7, 0))
dirt = ndimage.binary_dilation(rng.random(photo.shape[:2]) < 4e-4).astype(float)
dirt[draw.bezier_curve(20, 100, 70, 90, 90, 160, 1)] = 1
dirt[:, 270] = 0.3
dirt = ndimage.gaussian_filter(dirt, 0.6)

# On a negative that has been inverted, dirt is light. In infrared it stays dark.
scan = (photo + dirt[..., None] * (1 - photo) + rng.normal(0, 0.008, photo.shape)).clip(0, 1)
infrared = 0.8 * (1 - dirt) + rng.normal(0, 0.004, dirt.shape)

masks = {
    "the picture": find_defects(scan, channel_axis=-1),
    "infrared": find_defects(np.dstack([scan, infrared]), channel_axis=-1),
}
_, axes = plt.subplots(2, 3, figsize=(11, 5.8), layout="constrained")
for row, shown, (source, mask) in zip(axes, [scan, infrared], masks.items(), strict=True):
    repaired = inpaint_sobolev(scan, mask, channel_axis=-1)
    panels = {source.capitalize(): shown, f"Found in {source}": mask, "Repaired": repaired}
    for ax, (title, panel) in zip(row, panels.items(), strict=True):
        ax.imshow(panel, cmap="gray", vmin=0, vmax=1)
        ax.set(title=title, xticks=[], yticks=[])
plt.show()
