"""Threads, progress and interruption for one call.

The pool lives no longer than the call, which makes it safe across a fork. Work is cut up by its
size alone, never by the number of threads, so that the result does not depend on that number.
"""

import copy
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeVar

from .._kernels.priority import CausalFill
from .limits import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = bool | Callable[[int, int], object]

# Terms that a kernel sums before it returns to let signals and progress through: under 0.1 s.
EFFORT = 20_000_000
# Handing a task to another thread costs about as much as a pass over this many pixels.
_WORTH_A_THREAD = 100_000
_PART = 4 * _WORTH_A_THREAD


class _Abandoned(Exception):
    """Another thread failed or was interrupted."""


class Work:
    """A context in which tasks run on `n_threads` threads and report `total` pixels of progress.

    A negative `n_threads` counts back from the number of cores: -1 is all of them.
    """

    def __init__(self, n_threads: int = 1, progress: Progress = False, total: int = 0) -> None:
        self._n_threads = n_threads
        self._pool: ThreadPoolExecutor | None = None
        self._failure: BaseException | None = None
        self._lock = threading.Lock()
        self._done, self._total = 0.0, total
        self._report = progress if callable(progress) else None
        self._bar = None
        if progress is True:
            from tqdm.auto import tqdm

            self._bar = bar = tqdm(total=total, unit="px", unit_scale=True, desc="inpainting")
            self._report = lambda done, _: bar.update(done - bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._failure = self._failure or error
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        if error is None and self._report:
            self._report(self._total, self._total)
        if self._bar is not None:
            self._bar.close()

    def advance(self, n_pixels: float = 0) -> None:
        """Count progress, and stop here if the call has been given up."""
        if self._failure is not None:
            raise _Abandoned
        if self._report and n_pixels:
            with self._lock:
                self._done += n_pixels
                self._report(min(int(self._done), self._total), self._total)

    def silent(self) -> "Work":
        """A context with the same threads, whose progress does not count."""
        self._start_pool()
        other = copy.copy(self)
        other._report = None
        return other

    def complete(self, front: CausalFill, n_pixels: int, share: float) -> None:
        """Run a causal fill to its end; each of its pixels is `share` of a pixel of progress."""
        while front.n_filled < n_pixels:
            before = front.n_filled
            front.advance(EFFORT)
            self.advance(share * (front.n_filled - before))

    def ranges(self, task: Callable[[int, int], Result], n: int, size: int) -> list[Result]:
        """Run ``task(start, stop)`` over ``range(n)``, in parts if its `size` is large."""
        n_parts = min(size // _PART, n)
        if n_parts <= 1:
            self.advance()
            return [task(0, n)]
        return self.map(lambda i: task(n * i // n_parts, n * (i + 1) // n_parts), range(n_parts))

    def map(
        self, task: Callable[[Item], Result], items: Iterable[Item], size: int | None = None
    ) -> list[Result]:
        """Run `task` on each item, on any idle threads too unless items have a small `size`.

        Tasks may call this again: the caller works too, and waits only for helpers that have begun.
        """
        todo = list(items)
        results: list[Any] = [None] * len(todo)
        indices = iter(range(len(todo)))

        def drain() -> None:
            try:
                for index in indices:
                    self.advance()
                    results[index] = task(todo[index])
            except BaseException as error:
                self._failure = self._failure or error
                raise

        shared = len(todo) > 1 and (size is None or size >= _WORTH_A_THREAD)
        try:
            extra = todo[1 : self._start_pool()] if shared else ()
            helpers = [self._pool.submit(drain) for _ in extra if self._pool]
            drain()
            for helper in helpers:
                if not helper.cancel():
                    helper.result()
        except _Abandoned:
            assert self._failure is not None
            raise self._failure from None
        return results

    def _start_pool(self) -> int:
        """Make the pool when it is first needed, and return the number of threads."""
        with self._lock:
            if self._n_threads < 0:
                self._n_threads = max(usable_cores() + 1 + self._n_threads, 1)
            if self._pool is None and self._n_threads > 1:
                self._pool = ThreadPoolExecutor(self._n_threads - 1)
        return self._n_threads
