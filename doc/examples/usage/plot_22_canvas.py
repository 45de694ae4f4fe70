"""
Extend a canvas, and enlarge a texture
======================================

Pad the picture with NaN, and fill that. The command does the same with ``--extend``.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinpaint_sobolev import inpaint_sobolev

photo = data.rocket()[::2, ::2] / 255
canvas = np.pad(photo, [(25, 0), (35, 35), (0, 0)], constant_values=np.nan)
sample = np.pad(data.gravel()[:110, :110] / 255, [(65, 65), (140, 140)], constant_values=np.nan)

panels = {
    "A photo": np.nan_to_num(canvas, nan=1),
    "Extended": inpaint_sobolev(canvas, channel_axis=-1),
    "A sample": sample,
    "Enlarged": inpaint_sobolev(sample),
}
_, axes = plt.subplots(2, 2, figsize=(9, 6.2), layout="constrained")
for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(panel, cmap="gray")
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
