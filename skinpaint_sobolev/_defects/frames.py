"""The defects of a film: what shows in one frame only, and what stays put in all.

The first is the spike detection index [1] on registered frames. It is trusted only where the two
other frames agree with each other, which shows that the motion is known there, and it is scaled by
the grain of those very frames. The second is sought in the median of the frames.

References
----------
.. [1] A. Kokaram, R. Morris, W. Fitzgerald and P. Rayner, "Detection of missing data in image
       sequences", IEEE Transactions on Image Processing, 1995.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from .._core.threads import Work
from .._kernels.marks import sample
from .._kernels.memory import Floats, Mask, Planes
from .._series.motion import Link, Pyramid, register
from .dust import Criteria
from .marks import Marks, at_blocks, downhill, grain_of, quantile, strips, top_hat, widths
from .picture import HOT_SIZE, find_in_picture
from .tone import Tone, grey_of

_SMALLEST = 24  # the side of a frame that can be registered
_SAME_SCENE = 0.1  # of a frame's spread of tones: the median misfit of a match within a shot
_MOST_FRAMES = 15  # in the median
_REACH = 3  # frames to each side, in which a witness or a moving thing is sought
_LIKE = 0.5, 1.0  # the logarithms by which a thing's area and contrast may change as it moves
_CHANCE = 0.03  # that a like spike lies by chance where a track leads
_AROUND = 5  # pixels round a spike, within which the motion must be known
_WINDOW = np.ascontiguousarray(np.argwhere(np.ones((2 * _AROUND + 1,) * 2)) - _AROUND)


class _Spikes(NamedTuple):
    """What is lighter, or what is darker, in one frame than in two others.

    Attributes
    ----------
    places, looks : the (n, 2) centres of the spikes, and their logarithms of area and contrast
    suspects : the index of each one that could be dirt, and its flat pixels
    """

    places: Floats
    looks: Floats
    suspects: list[tuple[int, NDArray[np.intp]]]


def find_in_frames(frames: NDArray[Any], criteria: Criteria, work: Work) -> Mask:
    """The defects of (time, rows, columns, channels) `frames`. `work` advances by their pixels."""
    tone, found = Tone.of(frames), np.zeros(frames.shape[:3], bool)
    spikes: dict[int, dict[int, _Spikes]] = {sign: {} for sign in criteria.signs}
    pan = np.zeros((len(frames), 2))
    for t, (plane, witnesses, shift) in enumerate(_registered(frames, tone, work)):
        pan[t] = pan[t - 1] - shift
        if len(witnesses) == 2:
            for sign, own in spikes.items():
                own[t] = _spikes(plane, witnesses, sign, tone.least, criteria)
        else:
            found[t] = find_in_picture(frames[t], tone, criteria, work.silent())
        work.advance(plane.size)
    for own in spikes.values():
        steadied = {t: some._replace(places=some.places - pan[t]) for t, some in own.items()}
        for t, some in own.items():
            for index, pixels in some.suspects:
                if not _is_moving(steadied, t, index, pan, found.shape[1:]):
                    found[t].flat[pixels] = True
    if len(frames) > 2:
        if np.ptp(pan, axis=0).max() < criteria.max_size:
            # The scene's details stay put too, so only scratches and hot pixels can be told.
            criteria = replace(criteria, max_size=min(criteria.max_size, HOT_SIZE))
        _add_lasting(found, frames, tone, criteria, work.silent())
    return found


def _registered(
    frames: NDArray[Any], tone: Tone, work: Work
) -> Iterator[tuple[Planes, list[Planes], Floats]]:
    """Each frame's plane, the two nearest of its shot warped onto it, and its shift to the last."""

    @lru_cache(2 * _REACH + 1)
    def prepared(t: int) -> tuple[Planes, Pyramid]:
        plane = tone.plane(frames[t])
        known = np.isfinite(plane)[None]
        values = np.nan_to_num(plane / np.float32(256 * tone.least))  # with a range of about 1
        return plane, Pyramid(values[None, None], known, work)

    centre = np.array([[0, *frames.shape[1:3]]]) // 2
    for t in range(len(frames)):
        witnesses: list[Planes] = []
        shift = np.zeros(2)
        if min(frames.shape[1:3]) < _SMALLEST:
            yield tone.plane(frames[t]), witnesses, shift
            continue
        plane, frame = prepared(t)
        grain = float(np.median(grain_of(top_hat(plane, 1), tone.least)))
        near = range(max(t - _REACH, 0), min(t + _REACH + 1, len(frames)))
        for k in sorted(near, key=lambda k: abs(k - t))[1:]:
            if len(witnesses) == 2:
                break
            other, target = prepared(k)
            if not (frame.known.any() and target.known.any()):
                continue
            link = register(frame, target, np.eye(4))
            if (witness := _matched(_warped(other, link), plane, grain)) is not None:
                witnesses.append(witness)
                shift = (link.places(centre)[0] - centre)[0, 1:] if k == t - 1 else shift
        yield plane, witnesses, shift


def _warped(plane: Planes, link: Link) -> Planes:
    """`plane` as seen from the frame that `link` starts from; NaN where it is not seen."""
    out = np.empty_like(plane)
    for rows, _, _ in strips(len(plane)):
        points = np.indices((1, *out[rows].shape)).reshape(3, -1).T + np.array([0, rows.start, 0])
        places = link.places(points)[0].T[1:]
        ndimage.map_coordinates(plane, places, out[rows].reshape(-1), order=1, cval=np.nan)
    return out


def _matched(warped: Planes, plane: Planes, grain: float) -> Planes | None:
    """`warped` at the exposure of `plane`, or None if it shows another scene, or is blank.

    Quantiles decide, so that dirt and things that move have no say.
    """
    pairs = np.array([frame.ravel()[:: plane.size // 2**14 + 1] for frame in (plane, warped)])
    ours, theirs = pairs = pairs[:, np.isfinite(pairs).all(0)]
    if not len(ours):
        return None
    spreads = np.ptp(np.quantile(pairs, [0.1, 0.9], axis=1), axis=0) + grain
    gain = np.float32(spreads[0] / spreads[1])
    offset = np.median(ours - gain * theirs)
    misfit = np.median(abs(ours - gain * theirs - offset))
    is_same = 0.5 < gain < 2 and misfit < max(_SAME_SCENE * spreads[0], grain)
    return gain * warped + offset if is_same else None


def _spikes(
    plane: Planes, witnesses: list[Planes], sign: int, least: float, criteria: Criteria
) -> _Spikes:
    """Where ``sign * plane`` exceeds both `witnesses`, and which of those places could be dirt."""
    first, second = (sign * (plane - witness) for witness in witnesses)
    spike, discord = np.minimum(first, second), abs(first - second)
    change = np.maximum(abs(first), abs(second))
    grain = grain_of(change, least)
    marks = Marks.above(spike, grain, 1.0, 2.0 * criteria.caution**0.5, 0.3)
    reach = criteria.max_size + 1
    # Round dirt, all three frames agree. Round a thing that moves, they do not.
    # A witness may have dirt of its own, so discord counts only if it is broad, or on the spot.
    rival = np.fmax.reduce(
        [
            discord.take(marks.probes),
            1.5 * quantile(sample(discord, marks.probes, _WINDOW), 0.75),
            marks.around(-np.maximum(first, second), 3, 3 + _AROUND),
        ]
    )
    is_dirt = marks.typical(marks.crests > 1.7**criteria.caution * rival)
    is_dirt &= marks.typical(widths(spike, marks.probes, marks.crests, reach), 0.9) <= reach
    length, breadth, _ = marks.axes.T
    is_dirt &= (breadth <= reach) | (marks.area < length * breadth / 2)
    floors = np.fmax(at_blocks(grain, marks.pixels, plane.shape[1]) / 2, 0.05 * marks.heights)
    suspects = []
    if is_dirt.any():
        own = is_dirt.repeat(marks.area)
        labels, _ = ndimage.label(
            downhill(spike, marks.pixels[own], floors[own], 2), np.ones((3, 3))
        )
        parts = ndimage.value_indices(labels.ravel(), ignore_value=0)
        firsts = labels.take(marks.pixels[marks.bounds[:-1]])
        suspects = [(index, parts[firsts[index]][0]) for index in np.flatnonzero(is_dirt).tolist()]
    looks = np.log(np.column_stack([marks.area + 4, marks.typical(marks.crests)]))
    return _Spikes(marks.centre, looks, suspects)


def _is_moving(
    spikes: dict[int, _Spikes], t: int, index: int, pan: Floats, shape: tuple[int, ...]
) -> bool:
    """Whether spike `index` of frame `t` is one of a track of like spikes: a ball, or a bird.

    Places are those in the first frame, from which the scene has moved by `pan` in each.
    """
    place, look = spikes[t].places[index], spikes[t].looks[index]
    alike = {
        k - t: spikes[k].places[(abs(spikes[k].looks - look) < _LIKE).all(1)] - place
        for k in range(t - _REACH, t + _REACH + 1)
        if k != t and k in spikes
    }
    speeds = np.concatenate([np.empty((0, 2)), *(alike[lag] / lag for lag in {-1, 1} & set(alike))])
    speeds = speeds[np.hypot(*speeds.T) < max(shape) / 4]
    if shifts := [(pan[t] - pan[t + lag]) / lag for lag in {-1, 1} & set(alike)]:
        # What keeps its place in the frame while the scene moves lies on the gate or the sensor.
        speeds = speeds[np.hypot(*(speeds - np.mean(shifts, axis=0)).T) > 1]
    n_met, n_seen = np.zeros((2, len(speeds)))
    for lag, steps in alike.items():
        expected = place + pan[t + lag] + lag * speeds
        n_seen += ((expected >= 0) & (expected < shape)).all(1)
        # A track may bend, but not so far that scattered dirt would lie on it by chance.
        by_chance = np.sqrt(_CHANCE * np.prod(shape) / (np.pi * max(len(steps), 1)))
        slack = np.minimum(2 + 0.05 * lag**2 * np.hypot(*speeds.T), by_chance)
        n_met += KDTree(steps).query(lag * speeds)[0] < slack
    return bool((n_met >= np.clip(0.6 * n_seen, 2 if len(alike) < 3 else 3, 4)).any())


def _add_lasting(
    found: Mask, frames: NDArray[Any], tone: Tone, criteria: Criteria, work: Work
) -> None:
    """Add the defects of the median frame to all of `found`, if most frames show them.

    A thing that moves slowly leaves a trace in the median too, but few frames show it there.
    """
    n_channels = frames.shape[3]
    some = frames[:: (len(frames) - 1) // _MOST_FRAMES + 1]
    median = np.concatenate(
        [
            np.median(
                [
                    np.dstack([grey_of(frame[rows, :, [c]]) for c in range(n_channels)])
                    for frame in some
                ],
                axis=0,
            )
            for rows, _, _ in strips(frames.shape[1])
        ]
    )
    labels, n_marks = ndimage.label(find_in_picture(median, tone, criteria, work), np.ones((3, 3)))
    if not n_marks:
        return
    shells = np.where(labels, 0, ndimage.maximum_filter(labels, 5))
    places = [np.flatnonzero(owners) for owners in (labels, shells)]

    def contrasts(plane: Planes) -> Floats:
        """The mean of each mark in `plane`, less that of the shell round it."""
        means = []
        for owners, flat in zip((labels, shells), places, strict=True):
            known = flat[np.isfinite(plane.take(flat))]
            sums = np.bincount(owners.take(known), plane.take(known), n_marks + 1)
            means.append(sums / np.bincount(owners.take(known), minlength=n_marks + 1).clip(1))
        return np.asarray(means[0] - means[1])

    usual = contrasts(tone.plane(median))
    shows = np.array([contrasts(tone.plane(frame)) * usual > usual**2 / 2 for frame in frames])
    found |= (shows.mean(0) > 0.7)[labels]
