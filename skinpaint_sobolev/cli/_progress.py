"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Callable[[int, int], None] | bool]:
    """Yield the engine's `progress` argument: on a terminal, a bar that is erased afterwards."""
    if quiet or not sys.stderr.isatty():
        yield False
        return
    from tqdm import tqdm

    layout = "filling {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1, leave=False, bar_format=layout) as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield advance
