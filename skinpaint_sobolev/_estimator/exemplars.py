"""What a fitted estimator holds: its own copies of the training pictures, and their engines."""

import hashlib
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.limits import require_memory
from .._core.options import Options
from .._core.picture import Picture, four_axes
from .._core.shapes import check_alike
from .._core.threads import Work
from .._driver.running import Engine
from .samples import could_be_stack, read_samples


class Model(NamedTuple):
    """An engine that is ready, and whether its pictures were found to be aligned."""

    engine: Engine
    aligned: bool


class Exemplars:
    """Some training pictures with their model, and for one volume also that of its planes.

    `fit` cannot always tell a stack of images from a volume. Images to fill then show which it was.
    A model is built on first use, so that `partial_fit` takes time only for the pictures it adds.
    """

    def __init__(self, options: Options, aligned: bool | None, pictures: Sequence[Picture]) -> None:
        self.options, self.aligned, self.like = options, aligned, pictures[0]
        self.pictures = list(pictures)
        self._models: dict[bool, Model] = {}
        self._lock = threading.Lock()
        self._check(pictures)

    def extended(self, pictures: Sequence[Picture]) -> "Exemplars":
        """These exemplars with some more pictures."""
        self._check(pictures)
        other = Exemplars(self.options, self.aligned, [self.like])
        other.pictures = [*self.pictures, *pictures]
        return other

    def model(self, work: Work, of_planes: bool = False) -> Model:
        """The model of the pictures, or of the planes of the only one."""
        with self._lock:
            if of_planes not in self._models:
                pictures = _planes(self.like) if of_planes else self.pictures
                # Frames are compared as they are, and need no banks.
                sources = _without_repeats(pictures) if self.options.time_axis is None else []
                engine = Engine(self.options, pictures[0], sources, work, self.aligned)
                self._models[of_planes] = Model(engine, engine.prepare(work))
            return self._models[of_planes]

    def engine_for(self, picture: Picture, work: Work) -> Engine:
        """The engine that fills a picture."""
        like = self.like
        could_be = len(self.pictures) == 1 and could_be_stack(like.array.shape, like.channel_axis)
        of_planes = could_be and (like.ndim, picture.ndim) == (3, 2)
        engine = self.model(work, of_planes).engine
        check_alike(picture, engine.sources[0])
        if self.aligned:
            _require_frame(picture, engine.sources[0])
        return engine

    def _check(self, pictures: Sequence[Picture]) -> None:
        for picture in pictures:
            check_alike(self.like, picture)
            if self.aligned:
                _require_frame(picture, self.like)


def _require_frame(picture: Picture, like: Picture) -> None:
    if picture.shape != like.shape:
        raise ValueError(
            f"aligned=True needs images of one shape, but there are {like.shape} and "
            f"{picture.shape}. Crop or resize them to one frame, or use aligned=None."
        )


def _planes(volume: Picture) -> list[Picture]:
    holes = np.zeros(volume.array.shape, bool)
    four_axes(holes, volume.channel_axis)[...] = volume.lacking
    masks = {"mask": holes, "source_mask": volume.allowed, "ignore_mask": volume.ignored}
    return read_samples(volume.array, volume.channel_axis, 2, masks).sources()


def private_copies(pictures: list[Picture]) -> list[Picture]:
    """Copies of training pictures, with zeros in their holes and ignored pixels."""
    n_bytes = sum(picture.array.nbytes + picture.holes.nbytes for picture in pictures)
    require_memory(n_bytes, "A copy of the training set", "Fit on fewer or smaller images.")
    return list(map(_blanked, pictures))


def _without_repeats(pictures: Sequence[Picture]) -> list[Picture]:
    """Pictures of which a repeat keeps its place in the list, but offers nothing to copy.

    So a picture that is in the training set several times is still filled from its own ring.
    """
    firsts: dict[bytes, int] = {}
    return [
        picture
        if firsts.setdefault(_digest(picture), number) == number
        else replace(picture, allowed=np.zeros_like(picture.holes))
        for number, picture in enumerate(pictures)
    ]


def _digest(picture: Picture) -> bytes:
    digest = hashlib.sha256()
    for part in picture.array, picture.holes, picture.allowed, picture.missing, picture.ignored:
        digest.update(b"-" if part is None else f"{part.dtype}{part.shape}".encode())
        digest.update(b"" if part is None else np.ascontiguousarray(part).view(np.uint8).data)
    return digest.digest()


def _blanked(picture: Picture) -> Picture:
    array = np.array(picture.array, order="C")
    pixels = four_axes(array, picture.channel_axis)
    pixels[picture.holes if picture.missing is None else picture.missing] = 0
    if picture.ignored is not None:
        pixels[picture.ignored] = 0
    masks = picture.allowed, picture.missing, picture.ignored
    allowed, missing, ignored = (mask if mask is None else mask.copy() for mask in masks)
    return Picture(array, picture.channel_axis, picture.holes.copy(), allowed, missing, ignored)
