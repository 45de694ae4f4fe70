"""Time and memory, with the contestants taking turns so that they meet the same machine."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np

Call = Callable[[], Any]


def timed(call: Call) -> tuple[Any, float]:
    """A call's result and its seconds."""
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start


def seconds(*calls: Call, rounds: int = 5) -> list[float]:
    """The median time of each call."""
    return np.median([[timed(call)[1] for call in calls] for _ in range(rounds)], 0).tolist()


def peak_bytes(call: Call) -> int:
    """The most that a call has allocated at once; all of this library's memory is NumPy's."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def compare(title: str, slow: float, fast: float, note: str = "") -> None:
    """Print two times and their ratio."""
    print(f"{title:58}{1000 * slow:9.1f} ms /{1000 * fast:8.1f} ms = {slow / fast:7.2f} x  {note}")
