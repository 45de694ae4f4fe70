"""Structure propagation [1]: what enters a hole and leaves it again must go through the fill.

The search carries most edges across by itself, and better than any drawing of them would. So a fill
is only mended where it breaks one of the hole's `bridges`. A broken layout is made again, with the
bridge laid down first. A stroke that is too thin for the layout to see, such as a wire, is joined
at full resolution.

References
----------
.. [1] J. Sun et al., "Image completion with structure propagation", SIGGRAPH, 2005.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._kernels.memory import Floats, Indices, Planes
from .._kernels.sections import cross_sections
from .._numerics.pyramid import Level
from .bridges import HALF_WIDTH, STEP, Bridge, finest_level, normal, unit
from .field import Field

# Lengths are in the pixels of a bridge's level, unless they say otherwise.
_WANDER = 2  # how far a stroke may move to the side from one stretch to the next
_SHOWN = 0.5  # the share of a stroke's contrast that each stretch must have
_ENDS = np.array([0.0, 1])
_FINE = 4  # samples of a stroke's profile in a true pixel
_WEIGHT = 0.2  # of a pixel that is laid down, in its neighbours' patches
_WIDEST = 7  # of a stroke; a wider one has a grain of its own, and shows in the layout
_BALANCE = 0.45  # the least slope of a stroke's second side, over that of its first
_MARGIN = 2  # true pixels of the ground on each side of a stroke
_ASIDE = 6  # how far to its side a stroke is followed through the fill
_OPAQUE = 0.75  # the share of a stroke's contrast from which it hides its ground


def losses(field: Field, bridges: Sequence[Bridge]) -> Floats:
    """For each bridge, the share of its contrast that a coarse field lacks in its worst stretch."""
    zoom = 1 << field.level >> 1
    return np.array([_loss(field, bridge.at_zoom(max(bridge.zoom, zoom))) for bridge in bridges])


def _loss(field: Field, bridge: Bridge) -> float:
    profiles = _field_profiles(field, bridge, HALF_WIDTH, bridge.zoom)[1]
    wanted = profiles[[0, -1]].mean(0)
    contrasts = (profiles * (wanted - wanted.mean(1, keepdims=True))).sum((1, 2))
    at_ends = contrasts[[0, -1]].min()
    return float(min(1 - np.nanmin(contrasts) / at_ends, 1)) if at_ends > 0 else 0


def _field_profiles(
    field: Field, bridge: Bridge, half_width: int, spacing: int
) -> tuple[Floats, Floats]:
    """A field's channels across both ends of a bridge, and across each stretch between them.

    Returns the k shares of the way along, and (k, channels, 2 half_width + 1) profiles whose
    samples are `spacing` true pixels apart.
    """
    end = STEP / 2 / bridge.length
    n = max(round((bridge.length - STEP) / STEP), 1)
    along = np.concatenate([[0], end + (np.arange(n) + 0.5) / n * (1 - 2 * end), [1]])
    return along, _profiles(*_canvas(field), bridge, along, half_width, spacing)


def _canvas(field: Field) -> tuple[Planes, Planes, int]:
    """A field's (channels, rows, columns), their weight, and their level."""
    target = field.target
    return (
        target.grid.inner(target.planes)[:-1, 0],
        target.grid.inner(target.weight)[0],
        field.level,
    )


def _profiles(
    planes: Planes,
    weight: Planes,
    level: int,
    bridge: Bridge,
    along: Floats,
    half_width: int,
    spacing: float,
) -> Floats:
    """The profiles of a level's planes at some shares of the way `along` a bridge."""
    places, tangents = bridge.at_zoom(1 << level).places(along), bridge.tangents(along)
    steps = tangents * (bridge.zoom / 2**level), normal(tangents) * (spacing / 2**level)
    return cross_sections(planes, weight, places, *steps, STEP, half_width)[0]


def lay(field: Field, bridges: Sequence[Bridge]) -> None:
    """Give a field's empty pixels along some bridges a first guess, from the profiles at the ends.

    They are drawn one level finer than the field, if there is one, to fall between its pixels.
    """
    hole, target, level = field.hole, field.target, max(field.level - 1, 0)
    known, places = hole.levels[level], np.argwhere(hole.touched[level][0])
    drawn = Level.of(np.zeros_like(known.values), np.zeros_like(known.weight))
    for bridge in reversed(bridges):
        bridge = bridge.at_zoom(max(bridge.zoom, 1 << level))
        source = known.values[:, 0], known.weight[0], level
        ends = _profiles(*source, bridge, _ENDS, HALF_WIDTH, 1 << level)
        along, across = bridge.at_zoom(1 << level).coordinates(places)
        on = (abs(across) < HALF_WIDTH) & (abs(along - 0.5) < 0.5) & np.isfinite(ends).all()
        rows, columns = places[on].T
        drawn.values[:, 0, rows, columns] = _between(ends, along[on], across[on] + HALF_WIDTH)
        drawn.weight[0, rows, columns] = 1
    drawn = drawn.halved(hole.work) if field.level else drawn
    some = (drawn.weight[*target.points.T] > 0.5) & (target.nnf[:, 0] < 0)
    target.planes[:, target.flat[some]] = drawn.values[:, *target.points[some].T]
    target.weight[target.flat[some]] = _WEIGHT


def _between(ends: Floats, along: Floats, across: Floats) -> Floats:
    """The (planes, n) values between the (2, planes, samples) profiles of a bridge's `ends`."""
    near, far = (_resampled(profile, across) for profile in ends)
    return np.asarray(near + along * (far - near))


def _resampled(profile: Floats, places: Floats) -> Floats:
    """A profile of (planes, samples) at some fractional `places`."""
    low = places.astype(np.intp).clip(0, profile.shape[1] - 2)
    return np.asarray(profile[:, low] + (places - low) * (profile[:, low + 1] - profile[:, low]))


class Stroke(NamedTuple):
    """A thin line at the two ends of a bridge, in the samples of their profiles."""

    colour: Floats  # (channels,): the direction in which it differs from its ground
    middles: Floats  # (2,)
    widths: Indices  # (2,), with its margins
    ink: Floats  # (2, channels + 1, samples): its channels from side to side, and last its opacity


def join_strokes(field: Field, bridges: Sequence[Bridge]) -> None:
    """Close the gap in each thin stroke of a full-size field; the boldest is drawn last."""
    crisp = [bridge for bridge in bridges if bridge.zoom == 1 << finest_level(field.hole)]
    for bridge in reversed(crisp):
        half_width = (_WIDEST + _ASIDE) * bridge.zoom + _MARGIN
        ends = _profiles(*_canvas(field), bridge, _ENDS, _FINE * half_width, 1 / _FINE)
        stroke = _find_stroke(ends, bridge.zoom)
        if stroke is None:
            continue
        along, profiles = _field_profiles(field, bridge, half_width, 1)
        if gap := _find_gap(stroke, profiles, bridge.zoom):
            tips, middles = gap
            _draw_stroke(field, bridge.at_zoom(1), stroke, along[tips], middles, half_width)


def _find_stroke(fine: Floats, zoom: int) -> Stroke | None:
    """The stroke that has the edge in the middle of both (2, channels, samples) profiles as a side.

    There is none unless an edge back to the ground lies close by, on the same side at both ends.
    The profiles are `fine`, and the stroke's places are counted in their whole pixels.
    """
    ends = fine[..., ::_FINE]
    middle, reach = ends.shape[2] // 2, _WIDEST * zoom
    colour = unit((ends[..., middle + zoom] - ends[..., middle - zoom]).sum(0))
    slopes = np.nan_to_num(np.gradient((ends * colour[:, None]).sum(1), axis=1))
    first = slopes[:, middle - zoom : middle + zoom + 1].argmax(1) + middle - zoom
    around = np.take_along_axis(slopes, first[:, None] + np.arange(-reach, reach + 1), 1)
    side = 1 if around[:, reach:].min(1).max() < around[:, :reach].min(1).max() else -1
    falls = -around[:, reach::side]
    widths = (falls > 0.8 * falls.max(1, keepdims=True)).argmax(1)
    if (falls.max(1) <= -_BALANCE * falls[:, 0]).any() or widths.max() > 2 * widths.min() + 2:
        return None
    middles, widths = first + side * widths / 2, widths + 2 * _MARGIN
    across = np.linspace(-0.5, 0.5, _FINE * widths.max() + 1)
    ink = np.array([_resampled(fine[k], _FINE * (middles[k] + widths[k] * across)) for k in (0, 1)])
    tones = side * (ink * colour[:, None]).sum(1)
    heights = tones - tones[:, :1] - (across + 0.5) * (tones[:, -1:] - tones[:, :1])
    if not (heights.max(1) > 0).all():
        return None
    opacity = (heights / heights.max(1, keepdims=True) / _OPAQUE).clip(0, 1)
    return Stroke(side * colour, middles, widths, np.concatenate([ink, opacity[:, None]], 1))


def _find_gap(stroke: Stroke, profiles: Floats, zoom: int) -> tuple[Indices, Floats] | None:
    """The two stretches between which a fill has lost a stroke, and its middles in their profiles.

    The stroke is followed inwards from each end, for as long as it shows.
    """
    shape = stroke.ink[:, -1, ::_FINE].mean(0)
    tones = sliding_window_view((profiles * stroke.colour[:, None]).sum(1), len(shape), 1)
    contrasts = np.nan_to_num((tones * (shape + shape[::-1] - 2 * shape.mean())).sum(2))
    half, wander = (len(shape) - 1) / 2, _WANDER * zoom
    starts = np.rint(stroke.middles - half).astype(np.intp).clip(0, contrasts.shape[1] - 1)
    least, tracks = _SHOWN * contrasts[[0, -1], starts].min(), []
    for start, middle, rows in zip(
        starts, stroke.middles, (contrasts, contrasts[::-1]), strict=True
    ):
        track, at = [middle], start
        for row in rows[1:]:
            low = max(at - wander, 0)
            at = low + row[low : at + wander + 1].argmax()
            if row[at] < least:
                break
            track.append(at + half)
        tracks.append(track)
    if sum(map(len, tracks)) > len(profiles):
        return None
    first, second = (track[: max(len(track) - 1, 1)] for track in tracks)  # tips are frayed
    return np.array([len(first) - 1, -len(second)]), np.array([first[-1], second[-1]])


def _draw_stroke(
    field: Field, bridge: Bridge, stroke: Stroke, tips: Floats, middles: Floats, centre: int
) -> None:
    """Draw a stroke between two `tips`, which are shares of the way along a full-size bridge.

    There it has some `middles`, in profiles whose sample `centre` lies on the bridge. A pixel that
    it hides is copied from the nearer end. It is left out if the sources do not allow that.
    """
    hole, target = field.hole, field.target
    along, across = bridge.coordinates(target.points[:, 1:].astype(float))
    across -= middles[0] - centre + (along - tips[0]) / np.ptp(tips) * (middles[1] - middles[0])
    across /= stroke.widths[0] + along.clip(0, 1) * (stroke.widths[1] - stroke.widths[0])
    on = np.flatnonzero((abs(across) < 0.5) & (tips[0] < along) & (along < tips[1]))
    along, across = along[on], across[on]
    drawn = _between(stroke.ink, along, (across + 0.5) * (stroke.ink.shape[2] - 1))

    hidden, bank = drawn[-1] > 0.5, hole.banks(0)[0]
    end = (along[hidden] > 0.5).astype(np.intp)
    aside = stroke.middles[end] - centre + across[hidden] * stroke.widths[end]
    tangents, steps = bridge.tangents(end.astype(float)), np.arange(STEP)[:, None, None] - STEP // 2
    places = bridge.ends[end] + aside[:, None] * normal(tangents) + steps * tangents
    sites = np.pad(np.rint(places).astype(np.intp), [(0, 0), (0, 0), (1, 0)]) + hole.own_origin
    at = tuple(sites.clip(0, np.subtract(bank.grid.shape, 1)).T)
    tones = bank.grid.inner(np.asarray(bank.features))[:-1, *at]
    errors = np.square(tones - drawn[:-1, hidden, None]).sum(0)
    errors[bank.grid.inner(np.asarray(bank.coverage))[at] == 0] = np.inf
    if np.isfinite(errors.min(1)).all():
        target.nnf[on[hidden], 0] = 0
        target.nnf[on[hidden], 1:] = np.array(at)[:, np.arange(len(end)), errors.argmin(1)].T
        values = target.planes[:-1, target.flat[on]]
        target.planes[:-1, target.flat[on]] = values + drawn[-1] * (drawn[:-1] - values)
