"""
Weigh order against patch size
==============================

**Claim:** with first differences, a 3x3 patch does what values alone need a far larger patch
for: sides of 13 to 27 in the paper's textures.

**It does not hold in that strength here.** At 3x3, order 1 gains a little on order 0 in grass
and gravel, and nothing in brick; over all holes the gain is within the noise. Order 0 at 5x5 does
as well, and order 2 adds nothing. These are three textures with small training sets, not the
paper's own.

Differences reach past the patch: 3x3 at order 1 reads 5x5 pixels. The right-hand plot sets
the orders side by side at equal reach, to show how much of a gain is only that. The loss is minus
the :ref:`estimator's score <score>`, so lower is better.
"""

# sphinx_gallery_thumbnail_number = 2
import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinpaint_sobolev import SobolevInpainter


def show(panels, columns=None, **style):
    columns = columns or len(panels)
    rows = len(panels) // columns
    height, width = next(iter(panels.values())).shape[:2]
    size = (9, rows * (9 / columns * height / width + 0.4))
    _, axes = plt.subplots(rows, columns, figsize=size, layout="constrained")
    for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
        ax.imshow(panel, cmap=plt.get_cmap("gray").with_extremes(bad="crimson"), **style)
        ax.set(title=title, xticks=[], yticks=[])


textures = [data.brick()[::2, ::2], data.grass(), data.gravel()]
starts = range(0, 201, 40)
crops = [t[r : r + 56, c : c + 56] for t in textures for r in starts for c in starts]
mask = np.zeros((56, 56), bool)
mask[20:36, 20:36] = True


def losses(order, side):
    model = SobolevInpainter(method="exact", order=order, patch_size=side, max_iter=1)
    return np.array([-model.fit((crop, mask)).score((crop, mask), crop) for crop in crops])


sides = {0: [3, 5, 7, 9], 1: [3, 5, 7], 2: [3, 5]}
loss = {(order, side): losses(order, side) for order in sides for side in sides[order]}

_, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
for order, tried in sides.items():
    means = [loss[order, side].mean() for side in tried]
    axes[0].plot(tried, means, "o-", label=f"Order {order}")
    axes[1].plot(np.add(tried, 2 * order), means, "o-")
axes[0].set(xlabel="Side of the patch", ylabel=f"Mean loss of {len(crops)} holes", xticks=sides[0])
axes[1].set(xlabel="Side of the pixels read", xticks=sides[0])
axes[0].legend()

names = ["Brick", "Grass", "Gravel"]
for side in (3, 5):
    print(f"Gain of order 1 at 3x3 on order 0 at {side}x{side}")
    gains = loss[0, side] - loss[1, 3]
    for name, gain in zip([*names, "All"], [*np.split(gains, 3), gains], strict=True):
        print(f"  {name:6} {gain.mean():+.4f} ± {gain.std(ddof=1) / np.sqrt(gain.size):.4f}")

# %%
# The ± is one standard error. Here is the first hole of each texture.

panels = {}
for name, crop in zip(names, crops[:: len(starts) ** 2], strict=True):
    panels[name] = np.where(mask, np.nan, crop)
    for order, side in [(0, 3), (1, 3), (0, 5)]:
        model = SobolevInpainter(
            method="exact", order=order, patch_size=side, max_iter=1, preserve_range=True
        )
        panels[f"{name}: order {order}, {side}x{side}"] = model.fit_transform((crop, mask))
show(panels, columns=4)
plt.show()
