"""
Mend a detector frame
=====================

This made-up diffraction pattern has dead pixels, a dead column and a gap between two modules. Its
rings are a thousand times as bright as the background. Beside them a biharmonic fill overshoots,
which the logarithmic colours show as dark pits in the gap. Pass the counts as they are: a
high dynamic range is recognised, and compressed for the fill.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm
from skimage.restoration import inpaint_biharmonic

from skinpaint_sobolev import inpaint_sobolev

rng = np.random.default_rng(0)
rows, columns = np.indices((120, 160))
radius = np.hypot(rows - 130, columns - 30)
rings = sum(np.exp(-(((radius - r) / 1.8) ** 2)) for r in (45, 80, 105, 140))
counts = rng.poisson(20 + 20_000 * rings).astype(float)

bad = rng.random(counts.shape) < 0.02
bad[:, 50] = bad[:, 96:102] = True

panels = {
    "Bad pixels (white)": np.where(bad, np.nan, counts),
    "Truth": counts,
    "inpaint_biharmonic": inpaint_biharmonic(counts, bad),
    "inpaint_sobolev": inpaint_sobolev(counts, bad),
}
figure, axes = plt.subplots(2, 2, figsize=(8.6, 6.2), layout="constrained")
for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
    colours = ax.imshow(panel.clip(1), "magma", norm=LogNorm(5, 25_000))
    ax.set(title=title, xticks=[], yticks=[])
figure.colorbar(colours, ax=axes, label="Counts", shrink=0.7)
plt.show()

for title in "inpaint_biharmonic", "inpaint_sobolev":
    ratios = panels[title][bad] / counts[bad]
    print(f"{title}: {np.mean((ratios < 0.5) | (ratios > 2)):.0%} are off by over a factor of 2")
