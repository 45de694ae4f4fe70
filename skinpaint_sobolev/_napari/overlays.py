"""The source map and the spread of a fill, as images of the box that it covers."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from skimage.color import hsv2rgb

from .._core.boxes import extent, origin
from .._kernels.memory import Indices
from .document import Fill
from .strokes import bounding_box


class Overlay(NamedTuple):
    """Pixels whose first lies at `corner` of the image, and the settings of their layer."""

    pixels: NDArray[Any]
    corner: Indices
    content: dict[str, Any]  # the settings that change with each fill
    look: dict[str, Any]  # those that are set once, and then left to the user


def source_overlay(fill: Fill) -> Overlay | None:
    """Filled pixels, and more faintly their sources: hue is direction, and saturation distance."""
    points, source = fill.change.points, fill.source
    if source is None:
        return None
    steps = (source - points)[list(fill.strokes.frames.axes)].astype(float)
    distance = np.linalg.norm(steps, axis=0)
    hue = np.arctan2(*steps[-2:]) / (2 * np.pi) % 1
    saturation = 0.35 + 0.65 * distance / (distance.max() or 1)
    colours = 255 * hsv2rgb(np.column_stack([hue, saturation, np.ones_like(hue)]))
    marks = [(points, 255)] if fill.external else [(source, 110), (points, 255)]
    box = bounding_box(np.hstack([where for where, _ in marks]))
    pixels = np.zeros((*extent(box), 4), np.uint8)
    for where, alpha in marks:
        pixels[tuple(where - origin(box)[:, None])] = np.insert(colours, 3, alpha, axis=1)
    metadata = {"filled": points.T, "source": source.T}
    return Overlay(pixels, origin(box), {"metadata": metadata}, {"rgb": True})


def spread_overlay(fill: Fill) -> Overlay | None:
    """The standard deviation of each filled pixel, in the channel where it is largest."""
    points, spread = fill.change.points, fill.spread
    if spread is None:
        return None
    box = bounding_box(points)
    pixels = np.zeros(extent(box), np.float32)
    pixels[tuple(points - origin(box)[:, None])] = spread.reshape(len(spread), -1).max(1)
    limits = (0, float(pixels.max()) or 1)
    look = {"rgb": False, "colormap": "inferno", "blending": "additive"}
    return Overlay(pixels, origin(box), {"contrast_limits": limits}, look)


OVERLAYS = {"source map": source_overlay, "spread": spread_overlay}
