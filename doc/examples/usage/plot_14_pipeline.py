"""
Fill holes in a pipeline
========================

A classifier cannot take images with NaN. As a pipeline's first step, the inpainter fills them,
here before three textures are told apart by their local binary patterns.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, feature, util
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skinpaint_sobolev import SobolevInpainter


def show(panels, columns=None, **style):
    columns = columns or len(panels)
    rows = len(panels) // columns
    height, width = next(iter(panels.values())).shape[:2]
    size = (9, rows * (9 / columns * height / width + 0.4))
    _, axes = plt.subplots(rows, columns, figsize=size, layout="constrained")
    for ax, (title, panel) in zip(axes.flat, panels.items(), strict=True):
        ax.imshow(panel, cmap=plt.get_cmap("gray").with_extremes(bad="crimson"), **style)
        ax.set(title=title, xticks=[], yticks=[])


def histograms(images):
    codes = [feature.local_binary_pattern(util.img_as_ubyte(i), 8, 1, "uniform") for i in images]
    return np.array([np.bincount(c.astype(int).ravel(), minlength=10) for c in codes])


rng = np.random.default_rng(0)
images, labels = [], []
for name, texture in {
    "brick": data.brick(),
    "grass": data.grass(),
    "gravel": data.gravel(),
}.items():
    for left in range(0, 480, 48):
        tile = texture[200:248, left : left + 48] / 255
        row, column = rng.integers(4, 28, size=2)
        tile[row : row + 16, column : column + 16] = np.nan
        images.append(tile)
        labels.append(name)
train, test, y_train, y_test = train_test_split(images, labels, stratify=labels, random_state=0)

pipeline = make_pipeline(
    SobolevInpainter(), FunctionTransformer(histograms), KNeighborsClassifier(3)
).fit(train, y_train)
predicted = pipeline.predict(test)
print(f"{np.sum(predicted == y_test)} of {len(test)} test tiles are classified rightly")

filled = pipeline[0].transform(test[:3])
panels = {f"{i}: {y_test[i]}": test[i] for i in range(3)}
panels |= {f"{i}: taken for {predicted[i]}": filled[i] for i in range(3)}
show(panels, columns=3, vmin=0, vmax=1)
plt.show()
