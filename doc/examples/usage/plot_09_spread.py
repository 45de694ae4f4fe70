"""
Map how uncertain a fill is
===========================

``average=True`` gives the best estimate of each pixel, and ``info.spread`` its standard deviation.
The spread is largest where edges cross a hole. It is an estimate too, and cannot know of a thing
that lay wholly inside a hole. The manual says :ref:`when to average <average>`.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinpaint_sobolev import inpaint_sobolev

image = data.camera()[50:260, 120:400] / 255
rows, columns = np.indices(image.shape)
mask = np.hypot(rows % 70 - 35, columns % 70 - 35) < 15

out, info = inpaint_sobolev(image, mask, average=True, return_info=True)
error = abs(out - image)
print(f"{np.mean(error[mask] <= 2 * info.spread[mask]):.0%} of the errors lie within two spreads")

figure, axes = plt.subplots(2, 2, figsize=(8.6, 6.2), layout="constrained")
grey = plt.get_cmap("gray").with_extremes(bad="crimson")
pictures = {"Holes": np.where(mask, np.nan, image), "average=True": out}
for ax, (title, panel) in zip(axes[0], pictures.items(), strict=True):
    ax.imshow(panel, grey, vmin=0, vmax=1)
    ax.set(title=title, xticks=[], yticks=[])
maps = {"info.spread": info.spread, "The true error": error}
for ax, (title, panel) in zip(axes[1], maps.items(), strict=True):
    colours = ax.imshow(np.where(mask, panel, np.nan), "viridis", vmin=0, vmax=0.3)
    ax.set(title=title, xticks=[], yticks=[])
figure.colorbar(colours, ax=axes[1], extend="max")
plt.show()
