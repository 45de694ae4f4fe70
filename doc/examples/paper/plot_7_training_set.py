"""
Shrink the training set
=======================

**Claim:** a small sample of a texture is enough, and the fill degrades only when the sample gets
very small.

**It holds.** The loss falls as the sample grows and then levels off. Only the smallest samples,
which hold less than one brick or stone, spoil the fill plainly.

The training set is a square from another part of the texture. The loss is minus the
:ref:`estimator's score <score>`; bars are one standard error.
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


textures = {"Brick": data.brick()[::2, ::2], "Grass": data.grass(), "Gravel": data.gravel()}
sides = [8, 16, 32, 64, 128]
mask = np.zeros((40, 40), bool)
mask[14:26, 13:27] = True

panels = {}
_, ax = plt.subplots(figsize=(9, 3.6), layout="constrained")
for name, texture in textures.items():
    crops = [texture[r : r + 40, c : c + 40] for r in (130, 170, 210) for c in (0, 40, 80, 120)]
    panels[name] = np.where(mask, np.nan, crops[0])
    loss = []
    for side in sides:
        model = SobolevInpainter(method="exact", max_iter=1, preserve_range=True)
        model.fit(texture[:side, :side])
        loss.append([-model.score((crop, mask), crop) for crop in crops])
        if side in sides[::2]:
            panels[f"{name} from {side}x{side}"] = model.transform((crops[0], mask))
    means, errors = np.mean(loss, axis=1), np.std(loss, axis=1, ddof=1) / np.sqrt(len(crops))
    ax.errorbar(sides, means, errors, fmt="o-", capsize=3, label=name)
    print(f"{name}: {means.round(3).tolist()}")
ax.set_xscale("log", base=2)
ax.set_xticks(sides, map(str, sides))
ax.set(xlabel="Side of the training set", ylabel=f"Mean loss of {len(crops)} holes")
ax.legend()
show(panels, columns=4, vmin=0, vmax=255)
plt.show()
