"""
Fill a volume
=============

An array with three axes and no ``channel_axis`` is a volume. Patches are then cubes, so the fill
is continuous along every axis.
"""

import matplotlib.pyplot as plt
import numpy as np

from skinpaint_sobolev import inpaint_sobolev


def show(panels, columns=None, **style):
    columns = columns or len(panels)
    rows = len(panels) // columns
    height, width = next(iter(panels.values())).shape[:2]
    size = (9, rows * (9 / columns * height / width + 0.4))
    _, axes = plt.subplots(rows, columns, figsize=size, layout="constrained")
    for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
        ax.imshow(panel, cmap=plt.get_cmap("gray").with_extremes(bad="crimson"), **style)
        ax.set(title=title, xticks=[], yticks=[])


z, y, x = np.indices((48, 48, 48)) * 2 * np.pi / 17.3
gyroid = np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)
volume = np.tanh(3 * gyroid) + np.random.default_rng(0).normal(0, 0.1, gyroid.shape)
volume[16:32, 16:32, 16:32] = np.nan

out = inpaint_sobolev(volume)

panels = {
    f"{name}, across axis {axis}": array.take(24, axis)
    for name, array in {"Hole": volume, "Filled": out}.items()
    for axis in range(3)
}
show(panels, columns=3, vmin=-1.3, vmax=1.3)
plt.show()
