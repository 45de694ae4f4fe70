"""
Fill NaN holes in terrain
=========================

NaN marks the holes, so no mask is needed, and heights keep their units. The fill has the
roughness of the ground round it, but it is not a measurement. ``average=True`` leaves that
roughness out.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LightSource
from scipy import ndimage

from skinpaint_sobolev import inpaint_sobolev

rng = np.random.default_rng(0)
rows, columns = np.indices((195, 250))
hills = sum(s**1.9 * ndimage.gaussian_filter(rng.normal(size=rows.shape), s) for s in (1, 3, 9))
heights = 800 + 0.8 * columns + 8 * hills

surveyed = heights.copy()
surveyed[np.hypot(rows - 80, columns - 140) < 26] = np.nan
surveyed[150:170, 30:110] = np.nan

filled = inpaint_sobolev(surveyed, preserve_range=True)
smooth = inpaint_sobolev(surveyed, average=True, preserve_range=True)

_, axes = plt.subplots(2, 2, figsize=(8.6, 6.4), layout="constrained")
panels = {"Surveyed": surveyed, "Truth": heights, "Filled": filled, "average=True": smooth}
for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
    colours = ax.imshow(panel, cmap="terrain", vmin=heights.min(), vmax=heights.max())
    ax.imshow(LightSource().hillshade(panel, vert_exag=0.3), "gray", alpha=0.45, vmin=0, vmax=1)
    ax.set(title=title, xticks=[], yticks=[])
plt.colorbar(colours, ax=axes, label="Height (m)", shrink=0.8)
plt.show()
