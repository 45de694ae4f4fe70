"""
Fill an ocean grid round land and across its seam
=================================================

Land and the gaps under clouds are both NaN in this made-up sea temperature. ``ignore_mask``
keeps the land empty, and ``wrap_axes`` makes the two ends of longitude meet. The lower maps are
turned by 180° to show the seam: without ``wrap_axes``, the fills on its two sides do not join.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

from skinpaint_sobolev import inpaint_sobolev

rng = np.random.default_rng(4)
latitude, longitude = np.mgrid[-89.5:90, -179.5:180]


def random_field(sigma):
    values = ndimage.gaussian_filter(rng.normal(size=latitude.shape), sigma, mode="wrap")
    return values / values.std()


temperature = 8 + 16 * np.cos(np.radians(latitude)) ** 2 + 3 * random_field(9) + random_field(3)
land = random_field(14) + 0.2 * random_field(3) > 0.7 + (np.abs(longitude) / 150) ** 6
cloud = np.hypot(latitude / 1.5, 180 - np.abs(longitude)) + 2 * random_field(4) < 24
cloud |= random_field(4) > 1.9
observed = np.where(land | cloud, np.nan, temperature)

filled = inpaint_sobolev(observed, ignore_mask=land, wrap_axes=1)
unwrapped = inpaint_sobolev(observed, ignore_mask=land)

figure, axes = plt.subplot_mosaic(
    "AAA;BCD", figsize=(8, 6.3), height_ratios=[3, 2], layout="constrained"
)
seam = np.s_[45:135, 135:225]
panels = {
    "Filled, with the gaps outlined": filled,
    "Observed at the seam": np.roll(observed, 180, 1)[seam],
    "Without wrap_axes": np.roll(unwrapped, 180, 1)[seam],
    "With wrap_axes=1": np.roll(filled, 180, 1)[seam],
}
shores = [land, *[np.roll(land, 180, 1)[seam]] * 3]
for ax, (title, panel), shore in zip(axes.values(), panels.items(), shores, strict=True):
    ax.imshow(shore, "Greys", vmin=0, vmax=1.6)
    colours = ax.imshow(panel, "turbo", vmin=0, vmax=32)
    ax.set(title=title, xticks=[], yticks=[])
axes["A"].contour(cloud & ~land, [0.5], colors="black", linewidths=0.8)
figure.colorbar(colours, ax=[*axes.values()], label="Temperature (°C)", shrink=0.7)
plt.show()
