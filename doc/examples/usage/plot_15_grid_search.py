"""
Choose options by grid search
=============================

A damaged picture has no truth to score against. :func:`~skinpaint_sobolev.make_validation_pairs`
makes one, by hiding known pixels in the shape of the hole.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data
from sklearn.model_selection import GridSearchCV

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev, make_validation_pairs


def show(panels, columns=None, **style):
    columns = columns or len(panels)
    rows = len(panels) // columns
    height, width = next(iter(panels.values())).shape[:2]
    size = (9, rows * (9 / columns * height / width + 0.4))
    _, axes = plt.subplots(rows, columns, figsize=size, layout="constrained")
    for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
        ax.imshow(panel, cmap=plt.get_cmap("gray").with_extremes(bad="crimson"), **style)
        ax.set(title=title, xticks=[], yticks=[])


image = data.brick()[:180, :250] / 255
image[74:106, 109:141] = np.nan

pairs, truths = make_validation_pairs(image, n_pairs=3)
grid = {"patch_size": [3, 7, 11], "n_trials": [1, 4]}
search = GridSearchCV(SobolevInpainter(), grid, cv=3, refit=False).fit(pairs, truths)

results = search.cv_results_
for index in np.argsort(results["rank_test_score"]):
    print(f"{results['mean_test_score'][index]:.4f}  {results['params'][index]}")

out = inpaint_sobolev(image, **search.best_params_)
hidden = np.where(pairs[0][1], np.nan, image)
panels = {
    "Damaged": image,
    "With the hidden pieces": hidden,
    "Filled with the defaults": inpaint_sobolev(image),
    "Filled with the best options": out,
}
show(panels, columns=2)
plt.show()
