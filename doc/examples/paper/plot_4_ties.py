"""
Count tied candidates
=====================

**Claim:** larger patches and higher orders leave fewer candidates with the same energy, and so
make the choice more trustworthy.

**It holds.** Where ties are common, though, a higher order does little more than a patch that
reads as far; and in a full-depth photograph they are rare to begin with.

Trustability is taken here as one over the number of tied candidates: the chance of drawing a
given one. It is not ``info.trust``, which the priority uses. The holes are single pixels.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinpaint_sobolev import inpaint_sobolev

brick = data.brick()[:100, :100]
mask = np.zeros(brick.shape, bool)
mask[14::24, 14::24] = True
sides = [3, 5, 7, 9, 11]

_, axes = plt.subplots(2, 2, figsize=(9, 6), sharex=True, layout="constrained")
images = {"Brick in 8 grey levels": brick // 32, "Brick in 256 grey levels": brick}
for (name, image), (left, right) in zip(images.items(), axes, strict=True):
    for order in (0, 1, 2):
        options = {"method": "exact", "order": order, "search_radius": None, "return_info": True}
        infos = [inpaint_sobolev(image, mask, patch_size=side, **options)[1] for side in sides]
        ties = np.array([info.n_ties[mask] for info in infos])
        left.plot(sides, ties.mean(axis=1), "o-", label=f"Order {order}")
        right.plot(sides, (1 / ties).mean(axis=1), "o-")
        print(f"{name}, order {order}: mean ties {ties.mean(axis=1).round(1).tolist()}")
    left.set(title=name, ylabel="Mean tied candidates", ylim=(0, None))
    right.set(title=name, ylabel="Mean trustability", ylim=(0, 1.05))
for ax in axes[1]:
    ax.set(xlabel="Side of the patch", xticks=sides)
axes[0, 0].legend()
plt.show()
