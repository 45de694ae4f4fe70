"""All that is learned from the training pictures once, and that no option of a fill changes."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from .._core.boxes import extent, whole
from .._core.job import Method, Source
from .._core.options import Options
from .._core.picture import Picture
from .._core.region import Region
from .._core.threads import Work
from .._paper.training_set import whole_window
from .banks import build_source, measure, require_banks
from .twins import Twins

if TYPE_CHECKING:  # they need SciPy, which a plain call goes without
    from .aligned.prior import Prior
    from .index.retrieval import Index, Retrieved

Part = TypeVar("Part")

_FEW_PICTURES = 4  # among so few, one of the same shape is taken for another exposure
_FEWEST_ALIGNED = 8  # fewer pictures cannot show that position counts, and are searched whole
_FEW_PIXELS = 2**17  # so small a training set costs no more to search than to look up
_MOST_KEPT = 2**29  # bytes of banks; beyond them, a window's banks are built when it is retrieved


class Library:
    """Some real pictures with their scale, banks, index and prior. Each is built on first use.

    `aligned` says whether they share a frame, and None leaves that to validation.
    It can serve several threads at once.
    """

    def __init__(
        self, method: Method, pictures: Sequence[Picture], aligned: bool | None, work: Work
    ) -> None:
        self.method, self.pictures, self.twins = method, pictures, Twins(pictures)
        self.aligned = aligned
        self._parts: dict[Any, Any] = {}
        self._locks: dict[Any, threading.Lock] = {}
        windows = [whole_window(picture) for picture in pictures]
        self._sizes = [usable.size * bool(usable.any()) for _, _, usable in windows]
        self.offered = [number for number, size in enumerate(self._sizes) if size]
        self._n_pixels, self._n_offered = sum(self._sizes), len(self.offered)
        n_bytes = sum(method.bank_bytes(usable.shape, p.n_channels) for p, _, usable in windows)
        self._has_room = n_bytes <= _MOST_KEPT
        alike = method.approximate and len({picture.shape for picture in pictures}) == 1
        enough = aligned is None and self._n_offered >= _FEWEST_ALIGNED
        self._may_be_aligned = alike and (aligned or enough)
        # The index reads each picture whole, and a large hole may need all of one.
        largest = sorted(windows, key=lambda window: window[2].size)[-1:]
        require_banks(method, largest if method.approximate else windows)
        if pictures:
            self.scale = measure(method, windows, work)

    @property
    def nbytes(self) -> int:
        """The memory that the banks, the index and the prior hold."""
        parts = list(self._parts.items())
        banks = [
            bank for key, part in parts if isinstance(key, int) for s in part for bank in s.banks
        ]
        index, prior = self._parts.get("index"), self._parts.get("prior")
        return sum(part.nbytes for part in [*banks, index, prior and prior.stack] if part)

    def offers(self, without: int | None) -> bool:
        """Whether any picture but one has something to copy."""
        return self._n_offered > (without is not None and self._sizes[without] > 0)

    def is_searched_whole(self, n_pixels: int = 0) -> bool:
        """Whether the index is of no use for windows of so many pixels."""
        few = self._n_offered < _FEWEST_ALIGNED and self._n_pixels <= max(2 * n_pixels, _FEW_PIXELS)
        return few or not self.method.approximate

    def prepare(self, work: Work) -> None:
        """Build now what a search is likely to need."""
        numbers = list(range(len(self.pictures)))
        if not self.is_searched_whole():
            self._index(work)
            numbers = [n for n in numbers if self._keeps(n)]
        work.map(lambda number: self.whole(number, work), numbers)

    def prior(self, options: Options, work: Work) -> "Prior | None":
        """The prior of the pictures, if they are aligned."""
        if not self._may_be_aligned:
            return None
        from .aligned.verdict import learn_prior

        return self._once("prior", lambda: learn_prior(self, options, self.aligned is True, work))

    def whole(self, number: int, work: Work) -> list[Source]:
        """A picture as a source, or none if it has nothing to copy."""

        def build() -> list[Source]:
            window = whole_window(self.pictures[number])
            return build_source(self.method, number, window, self.scale, None, work)

        return self._once(number, build) if self._keeps(number) else build()

    def sources(
        self,
        picture: Picture,
        region: Region,
        margin: int,
        without: int | None,
        split: bool,
        work: Work,
    ) -> list[Source]:
        """The sources for a region, by what is known within `margin`, `without` one picture.

        With `split` they do not depend on where the region lies.
        """
        if not self.offers(without):
            return []
        sides = extent(region.box)[3 - picture.ndim :]
        if self.is_searched_whole(math.prod(side + 2 * margin for side in sides)):
            return [s for n in self.offered if n != without for s in self.whole(n, work)]
        offered = [number for number in self.offered[:_FEW_PICTURES] if number != without]
        alike = (number for number in offered if self.pictures[number].shape == picture.shape)
        guess = None if split or self._n_offered > _FEW_PICTURES else next(alike, None)
        found = self._index(work).retrieve(picture, region, margin, without, guess, work)
        sources = [source for window in found for source in self._window(window, work)]
        return sources or self.whole(offered[0], work)

    def _window(self, window: "Retrieved", work: Work) -> list[Source]:
        number, box, same_scene = window
        picture = self.pictures[number]
        if box == whole(picture.holes.shape):
            found = self.whole(number, work)
        else:
            cut = picture, box, picture.usable(box)
            found = build_source(self.method, number, cut, self.scale, None, work)
        return [replace(source, same_scene=same_scene) for source in found]

    def _keeps(self, number: int) -> bool:
        """Whether a picture's banks stay in memory. A large one is mostly searched in windows."""
        return self.is_searched_whole() or (self._has_room and self._sizes[number] <= _FEW_PIXELS)

    def _index(self, work: Work) -> "Index":
        from .index.retrieval import Index

        return self._once("index", lambda: Index(self.pictures, self.scale, work))

    def _once(self, key: Any, build: Callable[[], Part]) -> Part:
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._parts:
                self._parts[key] = build()
        return self._parts[key]
