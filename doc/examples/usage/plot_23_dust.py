"""
Repair a scan with no mask given
================================

This scan is a softened photo with grain, on which dust and a hair are drawn. ``find_defects`` marks
those, and leaves the eyes and the fur.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data, draw

from skinpaint_sobolev import find_defects, inpaint_sobolev

rng = np.random.default_rng(0)
scan = ndimage.gaussian_filter(data.chelsea()[40:270, 100:380] / 255, (0.8, 0.8, 0))
dirt = ndimage.binary_dilation(rng.random(scan.shape[:2]) < 6e-4)
dirt[draw.bezier_curve(20, 30, 150, 60, 170, 250, 1)] = True
scan += ndimage.gaussian_filter(0.9 * dirt, 0.4)[..., None] * (1 - scan)
scan = (scan + rng.normal(0, 0.01, (*dirt.shape, 1))).clip(0, 1)

mask = find_defects(scan, channel_axis=-1)
panels = {"Scan": scan, "Found": mask, "Repaired": inpaint_sobolev(scan, mask, channel_axis=-1)}
_, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(panel, cmap="gray")
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
