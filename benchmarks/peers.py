"""Each tool as a function from a uint8 picture and a bool mask to a picture in 0..255."""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np
import patchmatch
from skimage.restoration import inpaint_biharmonic

from skinpaint_sobolev import inpaint_sobolev

Tool = Callable[[np.ndarray, np.ndarray], np.ndarray]
PAPER = {"method": "exact", "max_iter": 1, "search_radius": 24}


def ours(**options: Any) -> Tool:
    """This library, on one thread unless `workers` is given."""
    options = {"workers": 1, "preserve_range": True} | options
    return lambda image, mask: inpaint_sobolev(
        image, mask, channel_axis=_channel_axis(image, mask), **options
    )


def _channel_axis(image: np.ndarray, mask: np.ndarray) -> int | None:
    return -1 if image.ndim > mask.ndim else None


def _in_colour(tool: Tool) -> Tool:
    return lambda image, mask: (
        tool(image, mask) if image.ndim == 3 else tool(np.dstack([image] * 3), mask).mean(2)
    )


def _xphoto(image: np.ndarray, mask: np.ndarray, algorithm: int) -> np.ndarray:
    out = np.zeros_like(image)
    cv2.xphoto.inpaint(image, np.where(mask, 0, 255).astype(np.uint8), out, algorithm)
    return out


@_in_colour
def pypatchmatch(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """PyPatchMatch, at the patch radius of its own examples."""
    return patchmatch.inpaint(image, mask, patch_size=3)


@_in_colour
def shiftmap(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """OpenCV's shift-map, in the Lab space that it asks for."""
    lab = _xphoto(cv2.cvtColor(image, cv2.COLOR_RGB2Lab), mask, cv2.xphoto.INPAINT_SHIFTMAP)
    return cv2.cvtColor(lab, cv2.COLOR_Lab2RGB)


@_in_colour
def fsr(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """OpenCV's frequency selective reconstruction, the fast profile."""
    return _xphoto(image, mask, cv2.xphoto.INPAINT_FSR_FAST)


def telea(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """OpenCV's fast marching method."""
    return cv2.inpaint(image, mask.astype(np.uint8), 3, cv2.INPAINT_TELEA)


def biharmonic(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """scikit-image's smooth fill."""
    out = inpaint_biharmonic(image, mask, channel_axis=_channel_axis(image, mask))
    return 255 * out if image.dtype == np.uint8 else out
