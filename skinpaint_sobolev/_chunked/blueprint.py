"""An engine that travels as its options and training images, and is built once in a process."""

import functools
import threading
from dataclasses import dataclass, field
from typing import Any

import joblib
import numpy as np

from .._core.options import Options
from .._core.picture import Picture
from .._core.reading import check_sources
from .._core.threads import Work
from .._driver.running import Engine

_LOCK = threading.Lock()  # the threads of a worker wait for the first one's banks


@dataclass(frozen=True, eq=False)
class _StandIn(Picture):
    is_complex: bool = False


def stand_in(image: Any, channel_axis: int | None) -> Picture:
    """A picture with the shape of a lazy image and no pixels, which is all an engine needs."""
    no_bytes, holes = np.empty(image.shape, np.dtype([])), np.zeros((1, 1, 1), bool)
    return _StandIn(no_bytes, channel_axis, holes, is_complex=image.dtype.kind == "c")


@dataclass(unsafe_hash=True)
class Blueprint:
    """What an engine is built from. Blueprints with the same content are equal."""

    digest: str | None
    options: Options = field(compare=False)
    like: Picture = field(compare=False)
    sources: list[Picture] = field(compare=False)
    _engine: Engine | None = field(default=None, compare=False)

    @classmethod
    def make(
        cls, options: Options, like: Picture, images: list[Any], masks: list[Any]
    ) -> "Blueprint":
        """The blueprint for some training images, or none, with their source masks."""
        sources = check_sources(images, masks, options.channel_axis) if images else []
        return cls(
            joblib.hash((options, like.ndim, like.n_channels, like.is_complex, sources)),
            options,
            like,
            sources,
        )

    def engine(self) -> Engine:
        """The engine, which is built by the first call in this process."""
        with _LOCK:
            self._engine = self._engine or _build(self)
        return self._engine

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_engine": None}


# A scheduler may send a worker a fresh copy of the blueprint with any task.
@functools.lru_cache(1)
def _build(blueprint: Blueprint) -> Engine:
    with Work() as work:
        return Engine(blueprint.options, blueprint.like, blueprint.sources, work)
