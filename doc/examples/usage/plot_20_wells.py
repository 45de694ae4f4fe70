"""
Simulate channels between wells
===============================

A training image gives the pattern, and thirty wells say what lies at their places. Each seed is
another field that agrees with them.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

from skinpaint_sobolev import inpaint_sobolev

rng = np.random.default_rng(0)
field = ndimage.gaussian_filter(rng.normal(size=(280, 200)), (4, 16))
facies = 1.0 * (abs(field) < 0.4 * field.std())
training, truth = facies[:200], facies[200:, :80]
wells = np.full(truth.shape, np.nan)
rows, columns = rng.integers(2, 78, (2, 30))
wells[rows, columns] = truth[rows, columns]

_, axes = plt.subplots(1, 4, figsize=(10, 2.9), layout="constrained")
axes[0].imshow(training, cmap="cividis")
axes[0].set(title="Training image", xticks=[], yticks=[])
for seed, ax in enumerate(axes[1:]):
    ax.imshow(inpaint_sobolev(wells, source=training, blend=False, seed=seed), cmap="cividis")
    ax.scatter(columns, rows, c=truth[rows, columns], cmap="cividis", edgecolors="crimson")
    ax.set(title=f"Seed {seed}", xticks=[], yticks=[])
plt.show()
