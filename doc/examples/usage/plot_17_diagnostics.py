"""
Read the diagnostics
====================

``return_info=True`` adds an :class:`~skinpaint_sobolev.InpaintInfo`, which
:func:`~skinpaint_sobolev.plot.plot_info` draws.

* **Source:** an even patch of colour was copied in one piece. Look here for something unwanted
  that was copied in, and leave it out of ``source_mask``.
* **Trust** falls with the distance from known pixels.
* **Energy** is high where nothing matched well, so look there for seams.
* **Fill order** shows where the fill began and where its fronts met.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev.plot import plot_info

image = data.camera()[80:260, 332:]
mask = np.zeros(image.shape, bool)
mask[32:113, 74:107] = True

out, info = inpaint_sobolev(image, mask, return_info=True)
print(f"Median energy {np.median(info.energy[mask]):.3f}, highest {info.energy.max():.3f}")

plot_info(image, out, info)
plt.show()
