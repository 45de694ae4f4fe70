"""What a fitted estimator holds: its own copies of the training pictures, and their engines."""

from collections.abc import Sequence
from dataclasses import replace

import joblib
import numpy as np

from .._data.picture import Picture, four_axes
from .._data.work import Work
from .._engine.running import Engine
from .._inputs.options import Options
from .samples import could_be_stack, read_samples


class Exemplars:
    """The engine of some training pictures, and for one volume also that of its planes.

    `fit` cannot always tell a stack of images from a volume. Images to fill then show which it was.
    """

    def __init__(self, options: Options, pictures: Sequence[Picture], work: Work) -> None:
        self.engine = Engine(options, pictures[0], pictures, work)
        self.engine.prepare_own_holes(work)
        self._of_planes: Engine | None = None

    def engine_for(self, picture: Picture, work: Work) -> Engine:
        """The engine that fills a picture."""
        volume, *others = self.engine.sources
        could_be = could_be_stack(volume.array.shape, volume.channel_axis)
        if others or (volume.ndim, picture.ndim) != (3, 2) or not could_be:
            return self.engine
        if self._of_planes is None:
            planes = private_copies(_planes(volume))
            self._of_planes = Engine(self.engine.options, planes[0], planes, work)
        return self._of_planes


def _planes(volume: Picture) -> list[Picture]:
    holes = np.zeros(volume.array.shape, bool)
    four_axes(holes, volume.channel_axis)[...] = volume.lacking
    masks = {"mask": holes, "source_mask": volume.allowed, "ignore_mask": volume.ignored}
    return read_samples(volume.array, volume.channel_axis, 2, masks).sources()


def private_copies(pictures: list[Picture]) -> list[Picture]:
    """Copies of training pictures, with zeros in their holes and ignored pixels.

    A repeat of an earlier picture keeps its place in the list but offers nothing to copy, so a
    picture that is in the training set several times is still filled from its own ring.
    """
    firsts: dict[str | None, Picture] = {}
    copies = []
    for picture in map(_blanked, pictures):
        first = firsts.setdefault(joblib.hash(picture), picture)
        if first is not picture:
            first = replace(first, allowed=np.zeros_like(first.holes))
        copies.append(first)
    return copies


def _blanked(picture: Picture) -> Picture:
    array = np.array(picture.array, order="C")
    pixels = four_axes(array, picture.channel_axis)
    pixels[picture.holes if picture.missing is None else picture.missing] = 0
    if picture.ignored is not None:
        pixels[picture.ignored] = 0
    masks = picture.allowed, picture.missing, picture.ignored
    allowed, missing, ignored = (mask if mask is None else mask.copy() for mask in masks)
    return Picture(array, picture.channel_axis, picture.holes.copy(), allowed, missing, ignored)
