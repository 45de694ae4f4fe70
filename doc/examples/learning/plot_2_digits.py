"""
An imputer in a pipeline
========================

With ``image_shape``, the estimator takes a table and gives one, as scikit-learn's imputers do. Here
a quarter of each test digit is hidden before it is classified.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from skinpaint_sobolev import SobolevInpainter

train, test, y_train, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)
seen = test.reshape(-1, 8, 8).copy()
for image, (y, x) in zip(
    seen, np.random.default_rng(0).integers(0, 5, (len(seen), 2)), strict=True
):
    image[y : y + 4, x : x + 4] = np.nan
seen = seen.reshape(test.shape)

rows = {"Hidden": seen}
for imputer in SobolevInpainter(image_shape=(8, 8)), KNNImputer(), SimpleImputer():
    pipeline = make_pipeline(imputer, SVC()).fit(train, y_train)
    title = f"{type(imputer).__name__}: {pipeline.score(seen, y_test):.0%} classified rightly"
    rows[title] = imputer.transform(seen[:14])

_, axes = plt.subplots(len(rows), figsize=(9, 4), layout="constrained")
grey = plt.get_cmap("gray_r").with_extremes(bad="crimson")
for ax, (title, digits) in zip(axes, rows.items(), strict=True):
    ax.imshow(np.hstack(digits[:14].reshape(-1, 8, 8)), cmap=grey)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
