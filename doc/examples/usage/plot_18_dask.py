"""
Fill a chunked array with Dask
==============================

The result is lazy, and holes may cross chunk borders (blue). :doc:`/dask` covers Zarr stores and
the size of chunks.
"""

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import skinpaint_sobolev
import skinpaint_sobolev.dask

image = data.grass()[:, :384]
mask = np.zeros(image.shape, bool)
for row, column in [(60, 60), (236, 172), (110, 180), (400, 290), (240, 310), (380, 80)]:
    mask[row : row + 40, column : column + 40] = True

chunks = (256, 192)
lazy = skinpaint_sobolev.dask.inpaint_sobolev(
    da.from_array(image, chunks), da.from_array(mask, chunks), preserve_range=True
)
out = lazy.compute()

whole = skinpaint_sobolev.inpaint_sobolev(image, mask, preserve_range=True, split_into_regions=True)
print("Equal to the fill in memory:", np.array_equal(out, whole))

_, (before, after) = plt.subplots(1, 2, figsize=(9, 6.2), layout="constrained")
before.imshow(np.ma.array(image, mask=mask), plt.get_cmap("gray").with_extremes(bad="crimson"))
before.axhline(255.5, color="deepskyblue")
before.axvline(191.5, color="deepskyblue")
before.set(title="Holes and chunks", xticks=[], yticks=[])
after.imshow(out, "gray")
after.set(title="Filled", xticks=[], yticks=[])
plt.show()
