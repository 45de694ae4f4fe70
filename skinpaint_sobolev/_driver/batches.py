"""Filling a batch of pictures: on threads, or by joblib's workers, to which the model travels."""

import hashlib
import pickle
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import LokyBackend, get_active_backend
from numpy.typing import NDArray

from .._core.limits import usable_cores
from .._core.options import Options
from .._core.picture import Picture
from .._core.threads import Progress, Work
from .._info import InpaintInfo
from .._kernels.memory import Mask
from .filling import count_work, fill, fill_together
from .model import Model
from .survey import Survey, set_up

Output = tuple[NDArray[Any], InpaintInfo | None]
Sample = tuple[int | None, Picture, Mask | None]  # its number in a batch, and `only` of `fill`

_FEWEST_SENT = 8  # samples that are worth sending to other processes
_TRIAL_SECONDS = 0.1  # for which a batch is filled here, to see how long the rest will take
_START_SECONDS = 1.0  # about what it takes to start local processes
_TASKS_PER_WORKER = 4  # so that workers end at about the same time

_LATEST: dict[str, Model] = {}  # in a worker: the model of its latest task, by digest
_LOCK = threading.Lock()


def fill_batch(
    pictures: Sequence[Picture],
    model: Model,
    options: Options,
    n_jobs: int | None,
    progress: Progress,
    *,
    stack: Picture | None,
    only: Sequence[Mask] | None,
    is_numbered: bool,
) -> list[Output]:
    """Fill some `pictures`: as one array if they are a `stack` that allows it, or else one by one.

    `only` has that mask of `fill` for each. If the batch `is_numbered`, an error names its sample.
    """
    backend, n_workers = get_active_backend()[0], effective_n_jobs(n_jobs)
    total = 0 if progress is False else sum(count_work(own, options) for own in pictures)
    n_threads = n_workers if isinstance(backend, LokyBackend) else min(n_workers, usable_cores())
    outputs: dict[int, Output] = {}
    with Work(n_threads, progress, total) as work:
        if stack and (together := fill_together(stack, model, options, work)):
            result, is_done = together
            outputs = {i: (result.array[i], None) for i in np.flatnonzero(is_done).tolist()}
        left = [i for i in range(len(pictures)) if i not in outputs]
        samples = [
            (i if is_numbered else None, pictures[i], only[i] if only else None) for i in left
        ]
        outputs |= zip(left, _fill_each(samples, model, options, n_workers, work), strict=True)
    return [outputs[i] for i in range(len(pictures))]


def _fill_each(
    samples: Sequence[Sample], model: Model, options: Options, n_workers: int, work: Work
) -> list[Output]:
    """Fill some `samples` with `n_workers` of joblib's active backend, or with threads.

    Python's share of a small fill keeps threads from scaling, so a long batch goes to processes.
    """

    def fill_here(some: Sequence[Sample]) -> list[Output]:
        return work.map(lambda sample: _fill_sample(sample, model, options, work), some)

    backend = get_active_backend()[0]
    if n_workers == 1 or len(samples) < _FEWEST_SENT or getattr(backend, "uses_threads", False):
        return fill_here(samples)
    done, start = list[Output](), time.perf_counter()
    while isinstance(backend, LokyBackend) and len(done) < len(samples):
        done += fill_here(samples[len(done) : len(done) + n_workers])
        if (seconds := time.perf_counter() - start) > _TRIAL_SECONDS:
            if seconds * (len(samples) / len(done) - 1) > _START_SECONDS + 2 * model.seconds:
                break
            return done + fill_here(samples[len(done) :])
    return done + _fill_elsewhere(samples[len(done) :], model, options, n_workers, work)


def remembered(digest: str, make: Callable[[], Model]) -> Model:
    """The model with some `digest`, which a worker makes once and keeps until it gets another."""
    with _LOCK:
        if digest not in _LATEST:
            _LATEST.clear()
            _LATEST[digest] = make()
        return _LATEST[digest]


@contextmanager
def naming_sample(number: int | None) -> Iterator[None]:
    """Put the `number` of a sample in a batch, if it is in one, before a ValueError's message."""
    try:
        yield
    except ValueError as error:
        if number is not None and type(error) is ValueError:
            error.args = (f"Sample {number}: {error}",)
        raise


def _fill_sample(sample: Sample, model: Model, options: Options, work: Work) -> Output:
    number, picture, only = sample
    with naming_sample(number):
        result = fill(picture, model, options, work, only)
    return result.array, result.info() if options.return_info else None


def _fill_elsewhere(
    samples: Sequence[Sample], model: Model, options: Options, n_workers: int, work: Work
) -> list[Output]:
    """Fill some samples in joblib's workers."""
    if not samples:
        return []
    for number, picture, _ in samples:  # what a worker warns of, the caller would not see
        if (
            picture.missing is not None
            or picture.has_infinities
            or picture.n_holes == picture.n_inside
        ):
            with naming_sample(number):
                set_up(Survey.of(picture), model, options)
    # joblib hands a large array to each worker once: by a shared file, or by Dask's scatter.
    parcel = np.frombuffer(pickle.dumps(model, pickle.HIGHEST_PROTOCOL), np.uint8)
    digest = hashlib.sha256(parcel.data).hexdigest()
    size = -(-len(samples) // (_TASKS_PER_WORKER * n_workers))
    parts = [samples[start : start + size] for start in range(0, len(samples), size)]
    streams = get_active_backend()[0].supports_return_generator
    parallel = Parallel(n_workers, batch_size=1, return_as="generator" if streams else "list")
    tasks = (delayed(_fill_part)(parcel, digest, part, options) for part in parts)
    outputs = []
    for part, filled in zip(parts, parallel(tasks), strict=True):
        work.advance(sum(count_work(picture, options) for _, picture, _ in part))
        outputs += filled
    return outputs


def _fill_part(
    parcel: NDArray[np.uint8], digest: str, samples: Sequence[Sample], options: Options
) -> list[Output]:
    """A worker's task: fill some samples from the model that is pickled in a `parcel`."""
    model = remembered(digest, lambda: pickle.loads(parcel.data))
    with Work() as work:
        return [_fill_sample(sample, model, options, work) for sample in samples]
