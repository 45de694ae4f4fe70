"""
Compare priorities and the trust update
=======================================

**Claims:** the least uncertain pixel should be filled first, and lowering the trust of known
pixels beside a poor match improves the fill clearly.

**The first holds against raster order;** the lead on Criminisi's priority is within the noise.
**The second does not hold:** the update makes no measurable difference.

The paper gives no formula for the update, so this tests the reading in :doc:`/paper`. The loss
is minus the :ref:`estimator's score <score>`, after one scan.
"""

# sphinx_gallery_thumbnail_number = 2
import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinpaint_sobolev import SobolevInpainter

pictures = [data.brick(), data.grass(), data.gravel(), data.camera()]
corners = [(row, column) for row in range(20, 450, 100) for column in range(20, 450, 100)]
crops = [picture[r : r + 56, c : c + 56] for picture in pictures for r, c in corners]
mask = np.zeros((56, 56), bool)
mask[20:36, 20:36] = True

settings = {
    "Uncertainty": {},
    "No trust update": {"update_trust": False},
    "Criminisi": {"priority": "criminisi"},
    "Raster": {"priority": "raster"},
}
models = {name: SobolevInpainter(method="exact", max_iter=1, **o) for name, o in settings.items()}
loss = {
    name: np.array([-model.fit((crop, mask)).score((crop, mask), crop) for crop in crops])
    for name, model in models.items()
}

default = loss.pop("Uncertainty")
print(f"Uncertainty, with the update: mean loss {default.mean():.4f} over {len(crops)} holes")
_, ax = plt.subplots(figsize=(9, 2.4), layout="constrained")
for name, values in loss.items():
    extra = values - default
    margin = 1.96 * extra.std(ddof=1) / np.sqrt(extra.size)
    ax.errorbar([extra.mean()], [name], xerr=margin, fmt="o", capsize=5)
    print(
        f"{name}: {extra.mean():+.4f} ± {margin:.4f}; "
        f"worse in {np.sum(extra > 0)} holes, better in {np.sum(extra < 0)}"
    )
ax.axvline(0, color="gray")
ax.margins(y=0.3)
ax.set_xlabel("Loss above the default's, with its 95% interval")

# %%
# One hole, and the order of its fill from dark to light:

_, axes = plt.subplots(2, 4, figsize=(9, 4.9), layout="constrained")
for (name, model), (top, bottom) in zip(models.items(), axes.T, strict=True):
    out, info = model.fit((crops[0], mask)).transform_with_info((crops[0], mask))
    top.imshow(out, cmap="gray")
    top.set_title(name)
    bottom.imshow(info.fill_order[20:36, 20:36])
plt.setp(axes, xticks=[], yticks=[])
plt.show()
