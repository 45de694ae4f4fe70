"""
Choose among several fills
==========================

Each ``seed`` gives another plausible fill, and the same seed always gives the same one. Where the
picture holds the answer, as an exact repeat or a second exposure does, the seeds agree.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinpaint_sobolev import inpaint_sobolev

image = data.grass()[:200, :200] / 255
image[68:132, 68:132] = np.nan

panels = {"Hole": image} | {f"seed={seed}": inpaint_sobolev(image, seed=seed) for seed in range(5)}

grey = plt.get_cmap("gray").with_extremes(bad="crimson")
_, axes = plt.subplots(2, 3, figsize=(9, 6.6), layout="constrained")
for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(panel[52:148, 52:148], grey, vmin=0, vmax=1)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
