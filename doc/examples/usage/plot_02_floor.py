"""
Continue a floor in perspective
===============================

No two tiles have the same size or shape, so no shifted copy fits this hole. The default method
finds from the edge a warp under which the floor matches itself, and copies through it. The exact
method has only shifts and a small patch.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import transform

from skinpaint_sobolev import inpaint_sobolev

y, x = np.mgrid[0:1:720j, -0.667:0.667:960j]  # three samples a pixel, for smooth edges
across, along = 5 * x / (y + 0.45), 6 / (y + 0.45)
dark = (np.floor(0.9 * across + 0.44 * along) + np.floor(0.9 * along - 0.44 * across)) % 2
tiles = np.where(dark[..., None], (0.2, 0.27, 0.33), (0.9, 0.85, 0.74))
floor = transform.downscale_local_mean(tiles, (3, 3, 1))
floor = (floor + np.random.default_rng(0).normal(0, 0.01, floor.shape)).clip(0, 1)

rows, columns = np.indices(floor.shape[:2])
mask = np.hypot(rows - 115, (columns - 160) / 1.4) < 42

panels = {
    "Hole": np.where(mask[..., None], (0.86, 0.08, 0.24), floor),
    "Filled": inpaint_sobolev(floor, mask, channel_axis=-1),
    "Truth": floor,
    'method="exact"': inpaint_sobolev(
        floor, mask, method="exact", max_iter=1, search_radius=16, channel_axis=-1
    ),
}
_, axes = plt.subplots(2, 2, figsize=(8, 6.5), layout="constrained")
for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(panel)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
