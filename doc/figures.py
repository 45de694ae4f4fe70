"""The pictures of the manual's pages, which the plot directive draws."""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, draw, util

from skinpaint_sobolev import inpaint_sobolev


def punch(image, height, width):
    """Return a float copy of `image` with a box of NaN in its middle."""
    image = util.img_as_float(image, force_copy=True)
    top, left = (image.shape[0] - height) // 2, (image.shape[1] - width) // 2
    image[top : top + height, left : left + width] = np.nan
    return image


BRICK = punch(data.brick()[:192:2, :192:2], 28, 28)
GRAVEL = punch(data.gravel()[:72, :72], 24, 24)


def show(panels):
    """Draw a row of titled images on the first one's grey scale, with NaN in red."""
    first = next(iter(panels.values()))
    size = (9, min(9 / len(panels), 3) + 0.4)
    _, axes = plt.subplots(1, len(panels), figsize=size, layout="constrained")
    grey = plt.get_cmap("gray").with_extremes(bad="crimson")
    for ax, (title, panel) in zip(axes, panels.items(), strict=True):
        if panel.ndim == 3:
            panel = np.where(np.isnan(panel), (0.86, 0.08, 0.24), panel.clip(0, 1))
        ax.imshow(panel, grey, vmin=np.nanmin(first), vmax=np.nanmax(first))
        ax.set(title=title, xticks=[], yticks=[])


def stages():
    """Draw a hole, its nearest-neighbour field, the plain copy and the fill."""
    image = util.img_as_float(data.coffee()[:200, 380:580], force_copy=True)
    image[draw.disk((100, 100), 36)] = np.nan
    copy, info = inpaint_sobolev(image, channel_axis=-1, blend=False, return_info=True)
    offsets = info.source - np.moveaxis(np.indices(info.mask.shape), 0, -1)
    colours = plt.get_cmap("hsv")(offsets @ [0.618, 0.414] % 1)[..., :3]
    show(
        {
            "Hole": image,
            "The field: a colour for each offset": np.where(info.mask[..., None], colours, image),
            "Copied": copy,
            "Blended and mixed": inpaint_sobolev(image, channel_axis=-1),
        }
    )


def compare(image, option, values, **fixed):
    """Draw `image` and its fill for each value of `option`. A dict of values gives their titles."""
    if not isinstance(values, dict):
        values = {f"{option}={value!r}": value for value in values}
    fixed["channel_axis"] = -1 if image.ndim == 3 else None
    fills = {
        title: inpaint_sobolev(image, **{option: value}, **fixed) for title, value in values.items()
    }
    show({"Hole (exact)" if fixed.get("method") == "exact" else "Hole": image} | fills)
