"""
Learning curves
===============

More training images give better fills. ``partial_fit`` adds them, and with ``score_with="rmse"``
the score is minus the error in the holes. Digits share a frame, so each new one tells more. Crops
of photos share none: what they teach is how far shades carry, and a few dozen show most of that.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from skimage import data
from sklearn.datasets import load_digits
from sklearn.impute import KNNImputer

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev

rng = np.random.default_rng(0)


def crops(photos, count):
    """A table of crops of 16 x 16 pixels from each of some photos, at a quarter of their size."""
    views = [sliding_window_view(photo[::4, ::4] / 255, (16, 16)) for photo in photos]
    found = [view[*rng.integers(view.shape[:2], size=(count, 2)).T] for view in views]
    return rng.permutation(np.reshape(found, (-1, 256)))


digits = rng.permutation(load_digits().data)
taught = data.camera(), data.coins(), data.coffee()[..., 1], data.chelsea()[..., 1]
tested = data.astronaut()[..., 1], data.rocket()[..., 1]
sets = {
    "Digits": (8, digits[:1280], digits[-100:]),
    "Crops of unrelated photos": (16, crops(taught, 320), crops(tested, 20)),
}

sizes = [20, 80, 320, 1280]
_, axes = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
for ax, (title, (side, train, truth)) in zip(axes, sets.items(), strict=True):
    hidden = np.arange(side * side) >= side * side // 2
    seen = np.where(hidden, np.nan, truth)
    model = SobolevInpainter(image_shape=(side, side), score_with="rmse")
    ours, theirs = [], []
    for start, stop in zip([0, *sizes], sizes, strict=False):
        ours.append(-model.partial_fit(train[start:stop]).score(seen, truth))
        filled = KNNImputer().fit(train[:stop]).transform(seen)
        theirs.append(np.sqrt(np.mean((filled - truth)[:, hidden] ** 2)))
    alone = [inpaint_sobolev(row.reshape(side, side), average=True).ravel() for row in seen]
    untrained = np.sqrt(np.mean((alone - truth)[:, hidden] ** 2))

    ax.semilogx(sizes, ours, "o-", label="SobolevInpainter")
    ax.semilogx(sizes, theirs, "s-", label="KNNImputer")
    ax.axhline(untrained, color="grey", linestyle="--", label="No training set")
    ax.set(title=title, xlabel="Training images", ylabel="RMS error in the lower half")
axes[0].legend()
plt.show()
