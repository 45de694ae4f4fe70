"""
Remove an object
================

Outline the object generously: whatever the mask leaves of it is continued into the hole. The
right outline takes in the lamp at the mast's foot, rather than cut it in two.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, draw

from skinpaint_sobolev import inpaint_sobolev

image = data.rocket()
left_mast = [(114, 194), (114, 209), (300, 208), (427, 216), (427, 160), (300, 177)]
right_mast = [
    (114, 439),
    (114, 454),
    (300, 467),
    (427, 488),
    (427, 405),
    (370, 405),
    (350, 433),
    (300, 438),
]
mask = np.any([draw.polygon2mask(image.shape[:2], p) for p in (left_mast, right_mast)], axis=0)

out = inpaint_sobolev(image, mask, channel_axis=-1)

_, (before, after) = plt.subplots(1, 2, figsize=(9, 5.6), layout="constrained")
middle = np.s_[:, 140:510]
before.imshow(image[middle])
before.contour(mask[middle], [0.5], colors="crimson", linewidths=1)
before.set(title="Before", xticks=[], yticks=[])
after.imshow(out[middle])
after.set(title="After", xticks=[], yticks=[])
plt.show()
