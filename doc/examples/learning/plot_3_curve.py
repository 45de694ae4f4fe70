"""
A learning curve
================

More training images give better fills. ``partial_fit`` adds them, and with ``score_with="rmse"``
the score is minus the error in the holes.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.impute import KNNImputer

from skinpaint_sobolev import SobolevInpainter

digits = np.random.default_rng(0).permutation(load_digits().data)
train, truth = digits[:1280], digits[-200:]
hidden = np.arange(64) >= 32
seen = np.where(hidden, np.nan, truth)

model = SobolevInpainter(image_shape=(8, 8), average=True, score_with="rmse")
sizes, ours, theirs = [10, 20, 80, 320, 1280], [], []
for start, stop in zip([0, *sizes], sizes, strict=False):
    ours.append(-model.partial_fit(train[start:stop]).score(seen, truth))
    filled = KNNImputer().fit(train[:stop]).transform(seen)
    theirs.append(np.sqrt(np.mean((filled - truth)[:, hidden] ** 2)))

_, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
ax.semilogx(sizes, ours, "o-", label="SobolevInpainter")
ax.semilogx(sizes, theirs, "s-", label="KNNImputer")
ax.set(xlabel="Training images", ylabel="RMS error in the lower half of a digit")
ax.legend()
plt.show()
