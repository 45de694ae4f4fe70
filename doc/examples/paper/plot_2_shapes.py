"""
Continue lines and shapes
=========================

The paper makes three claims about drawn shapes, for a 3x3 patch at order 1.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import draw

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


# %%
# Connectivity
# ------------
# **Claim:** a line crosses a hole of any size. **It holds for level and diagonal lines, but not
# for every slope.** A shallow line is a staircase, whose steps need a larger patch.

holes, fills = {}, {}
for name, rise, side in [
    ("Level", 0, 3),
    ("Diagonal", 89, 3),
    ("Shallow", 30, 3),
    ("Shallow", 30, 5),
]:
    line = np.zeros((90, 90))
    line[draw.line(44 - rise // 2, 0, 44 - rise // 2 + rise, 89)] = 1
    damaged = line.copy()
    damaged[20:70, 20:70] = np.nan
    out = inpaint_sobolev(damaged, method="exact", patch_size=side)
    holes[f"{name}, {side}x{side}"] = damaged
    fills[f"{name}, {side}x{side}: {np.sum(abs(out - line) > 0.5)} wrong"] = out
show(holes | fills, columns=4)

# %%
# The triangle
# ------------
# **Claim:** the sides meet without overshoot. **It holds.** The paper's tip stays blunt; this one,
# whose sides run along the grid's diagonals, comes back whole.

triangle = np.zeros((70, 81))
triangle[draw.polygon([15, 55, 55], [40, 0, 80])] = 1
damaged = triangle.copy()
damaged[5:28, 24:60] = np.nan
out = inpaint_sobolev(damaged, method="exact")
print(f"{np.sum(out - triangle > 0.5)} pixels overshoot; {np.sum(triangle - out > 0.5)} are lost")
show({"Original": triangle, "Hole": damaged, "Filled": out})

# %%
# Kanizsa's figure
# ----------------
# **Claim:** the figure is restored from its own parts. **It holds in part:** the discs come
# back, but a hidden notch is blunted and a thin slanted line frays.

figure = np.ones((108, 100))
figure[draw.polygon_perimeter([10, 70, 70], [50, 20, 80])] = 0
corners = [(30, 20), (30, 80), (90, 50)]
for corner in corners:
    figure[draw.disk(corner, 12)] = 0
figure[draw.polygon(*np.transpose(corners))] = 1
damaged = figure.copy()
damaged[64:77, 24:34] = damaged[14:25, 53:61] = damaged[24:36, 4:14] = np.nan
damaged[85:95, 44:57] = np.nan
out = inpaint_sobolev(damaged, method="exact", search_radius=None)
print(f"{np.sum(abs(out - figure) > 0.5)} of {np.isnan(damaged).sum()} pixels are wrong")
show({"Original": figure, "Holes": damaged, "Filled": out})
plt.show()
