"""
Remove a logo from a moving shot
================================

The logo stays put while the camera shakes, so other frames show what it hides. With ``time_axis``
that comes back. A frame on its own can only be given something plausible.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinpaint_sobolev import inpaint_sobolev

corners = [(0, 9), (12, 3), (26, 14), (30, 28), (16, 36), (4, 26)]
frames = np.array([data.astronaut()[300 + y :, 90 + x :][:110, :140] for y, x in corners]) / 255
logo = np.zeros(frames.shape[1:3], bool)
logo[30:52, 35:80] = True
frames[:, logo] = 0.86, 0.08, 0.24

panels = {
    "A frame": frames[2],
    "Filled on its own": inpaint_sobolev(frames[2], logo, channel_axis=-1),
    "With time_axis": inpaint_sobolev(frames, logo, time_axis=0, channel_axis=-1)[2],
}
_, axes = plt.subplots(1, 3, figsize=(9, 2.8), layout="constrained")
for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(panel)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
