"""
Complete faces
==============

The training faces share one frame, which ``fit`` finds out by itself. ``average=True`` gives the
estimate of least error. Without it, the fill has the detail of a like face, from the same place.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data
from sklearn.decomposition import PCA
from sklearn.impute import KNNImputer

from skinpaint_sobolev import SobolevInpainter

faces = data.lfw_subset()[:100].reshape(100, -1)
train, truth = faces[:88], faces[88:]
hidden = np.arange(25 * 25) >= 13 * 25
seen = np.where(hidden, np.nan, truth)

model = SobolevInpainter(image_shape=(25, 25), average=False).fit(train)
print("aligned:", model.aligned_)

# The conditional mean under probabilistic PCA.
pca = PCA(20).fit(train)
covariance = pca.get_covariance()
gain = np.linalg.solve(covariance[~hidden][:, ~hidden], covariance[~hidden])
by_pca = pca.mean_ + (seen - pca.mean_)[:, ~hidden] @ gain

rows = {
    "Truth": truth,
    "average=False": model.transform(seen),
    "average=True": model.set_params(average=True).transform(seen),
    "KNNImputer": KNNImputer().fit(train).transform(seen),
    "PCA": by_pca,
}
_, axes = plt.subplots(len(rows), figsize=(9, 5.2), layout="constrained")
for ax, (title, fills) in zip(axes, rows.items(), strict=True):
    error = np.sqrt(np.mean((fills - truth)[:, hidden] ** 2))
    ax.imshow(np.hstack(fills.reshape(-1, 25, 25)), cmap="gray", vmin=0, vmax=1)
    ax.set(title=f"{title}: error {error:.3f}" if error else title, xticks=[], yticks=[])
plt.show()
