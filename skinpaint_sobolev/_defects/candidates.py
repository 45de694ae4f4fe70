"""Each small thing that is lighter than its ground, and how far it stands out.

A top-hat [1] at each scale gives the things. Each is then compared with the strongest other detail
near it, as the cell of a radar is with its neighbours. Other specks are censored from those, or
dust would hide dust [2]. All comparisons are ratios, so they hold for any tone, blur and grain.

References
----------
.. [1] J. Serra, "Image Analysis and Mathematical Morphology", Academic Press, 1982.
.. [2] H. Rohling, "Radar CFAR thresholding in clutter and multiple target situations", IEEE
       Transactions on Aerospace and Electronic Systems, 1983.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .._kernels.memory import Indices, Mask, Planes
from .marks import (
    SQUARE,
    Marks,
    at_blocks,
    grain_of,
    halved,
    quantile,
    ring,
    shifted,
    top_hat,
    widths,
)

Table: TypeAlias = Any  # a record array of `_COLUMNS`, whose slices NumPy's types do not follow

# One row for each mark. Lengths are in pixels of the picture, and a hair has its median values.
_COLUMNS = [
    ("row", "f4"),
    ("column", "f4"),
    ("length", "f4"),
    ("angle", "f4"),
    ("width", "f4"),  # at half of the contrast
    ("peak", "f4"),
    ("ground", "f4"),
    ("contrast", "f4"),
    # The contrast over:
    ("over_grain", "f4"),  # the usual grain and texture there
    ("over_ground", "f4"),  # the spread of the ground on a circle round the mark
    ("over_region", "f4"),  # the same on a wider circle, which meets any edge that it follows
    ("over_detail", "f4"),  # the strongest light detail near by that is no speck
    ("over_specks", "f4"),  # the same, with the specks
    ("over_gaps", "f4"),  # the strongest dark detail near by, as between the strokes of a letter
    ("is_whole", "?"),  # it is no tip or crest of something wider, and no line along the frame
    ("is_free", "?"),  # nothing near by is as light, not even a wide thing, and all of it is seen
    ("is_long", "?"),
    ("is_straight", "?"),
    ("is_net", "?"),  # it branches more than a tangled hair does
    ("is_stroke", "?"),  # it is long, bold and crowded on a flat ground, as print is
]
# Pixels of each scale within which other detail counts: of the same sign, and of any other kind.
_FAR, _NEAR = 12, 8
# Times the grain: the least contrast of a mark, of a speck that is censored, and of a stroke.
_FAINTEST, _BOLD_SPECK, BOLD_LINE = 2.5, 4.0, 5.0
_FLANK = 1.5, 0.4  # a mark's pixels exceed so many times the grain, and this share of its crest
_SMALLEST = 8  # the side of a plane that can show a mark's surroundings


@dataclass(frozen=True, eq=False)
class Scale:
    """The notable `marks` of a `plane` whose pixels are `step` wide, in its top-hat of `radius`.

    `table` has their rows. `every` has all marks, however crowded, but no more than their shape,
    `contrast`, `over_grain` and `over_detail`.
    """

    plane: Planes
    step: int
    radius: int
    marks: Marks
    table: Table
    every: Table

    @property
    def narrowest(self) -> int:
        """The width up to which a finer scale serves."""
        return 0 if self.radius == 1 else self.radius * self.step

    def only(self, chosen: Mask) -> "Scale":
        """The same scale with the `chosen` marks, and no other."""
        table = self.table[chosen]
        return replace(self, marks=self.marks[chosen], table=table, every=table)


def scales(plane: Planes, max_size: int, least: float) -> Iterator[Scale]:
    """The marks of `plane` that are up to 2, 4, 8 and so on pixels wide.

    The last scale lies beyond `max_size`: its marks tell what the picture itself is made of.
    A difference under `least` is no evidence.
    """
    yield _measure(plane, 1, 1, least, None)[0]
    step, finer_gaps = 1, None
    while min(plane.shape) >= _SMALLEST:
        scale, finer_gaps = _measure(plane, step, 2, least, finer_gaps)
        yield scale
        if scale.narrowest > max_size:
            return
        plane, step = halved(plane) / np.float32(4), 2 * step


def _measure(
    plane: Planes, step: int, radius: int, least: float, finer_gaps: Planes | None
) -> tuple[Scale, Planes]:
    """One scale, and its dark detail at half the size, which is the next one's `finer_gaps`."""
    detail = top_hat(plane, radius)
    grain = grain_of(detail, least)
    noise = quantile(grain.ravel(), 0.2)

    def over(marks: Marks, rival: Planes) -> Planes:
        return marks.typical(marks.crests / np.fmax(rival, least))

    def strongest(marks: Marks, field: Planes, gap: int, reach: int) -> Planes:
        # The grain of the calmest places is noise, whose peaks count for less than detail does.
        rival = marks.around(field, gap, reach)
        return np.asarray(np.fmax(rival - 0.6 * noise, np.fmin(rival, 0.8 * noise)))

    # 1. Every mark, beside the detail that is left without the specks.
    marks = Marks.above(detail, grain, _FLANK[0], _FAINTEST, _FLANK[1])
    every = _shapes(marks, plane, step, radius)
    every.over_grain = over(marks, at_blocks(grain, marks.probes, plane.shape[1]))
    is_speck = (every.length <= (2 * radius + 2) * step) & (every.over_grain > _BOLD_SPECK)
    censored = shifted(marks[is_speck].pixels, SQUARE, plane.shape)
    held, detail.flat[censored] = detail.take(censored), 0
    rival = strongest(marks, detail, radius, _FAR)
    every.over_detail, detail.flat[censored] = over(marks, rival), held
    del censored, held

    # 2. Only the notable ones are measured further: those that stand out, and bold strokes.
    is_bold_stroke = ~is_speck & (every.length > 2 * every.width) & (every.over_grain > BOLD_LINE)
    is_notable = (every.over_detail > 1) | is_bold_stroke
    rival = rival[marks.of_probes(is_notable)]
    marks, table = marks[is_notable], every[is_notable]
    circle = ring(plane, marks.probes, radius + 2)
    table.over_ground = over(marks, _unevenness(plane, detail, marks.probes, radius + 2))
    table.over_region = over(marks, _unevenness(plane, detail, marks.probes, 3 * (radius + 2)))
    table.over_specks = over(marks, strongest(marks, detail, radius, _FAR))
    del detail

    gaps = top_hat(plane, radius, -1)
    gap = strongest(marks, gaps, -1, _NEAR)
    if finer_gaps is not None:  # A word of small print is one stroke at a coarse scale.
        gap = np.fmax(gap, strongest(marks, finer_gaps, -1, 1))
    table.over_gaps = over(marks, gap)

    # 3. How each lies on its ground.
    contrast, peak = marks.crests, plane.take(marks.probes)
    lowest, low, middle = quantile(circle, [0.1, 0.35, 0.5]).T
    table.peak, table.ground = marks.typical(peak), marks.typical(low)
    is_seen = np.isnan(circle).mean(1) < 0.25
    is_cut = ~marks.typical(is_seen)
    is_no_tip = over(marks, peak - middle) > 0.6
    is_detached = marks.typical((peak - marks.around(plane, 1, radius + 1)) / contrast) > 0.25
    table.is_whole = is_no_tip & is_detached & ~(is_cut & table.is_long)
    # A hair may pass close by other things. A straight line that ends on one is a part of it,
    # and one that leaves the frame may be a wire.
    is_clear = peak - marks.around(plane, radius, _NEAR) > 0.3 * contrast
    is_clear_throughout = marks.typical(
        is_clear & is_seen & (contrast > 2 * np.fmax(rival, gap)), 0
    )
    is_mostly_clear = marks.typical(is_clear, 0.25)
    table.is_free = ~is_cut & np.where(table.is_straight, is_clear_throughout, is_mostly_clear)
    is_on_paper = is_no_tip & (over(marks, low - lowest) > 10)
    table.is_stroke = is_bold_stroke[is_notable] & is_on_paper & (table.over_specks < 1.5)
    return Scale(plane, step, radius, marks, table, every), halved(gaps, np.fmax)


def _unevenness(plane: Planes, detail: Planes, flat: Indices, radius: int) -> Planes:
    """The spread of the ground on a circle of `radius` round `flat` indices, less any even slope.

    The ground is `plane` without its `detail`, such as a hair that crosses the circle. A slope
    rises three times as far on a circle three times as wide, and an edge does not.
    """
    near, far = (ring(plane, flat, r) - ring(detail, flat, r) for r in (radius, 3 * radius))
    spreads = [np.ptp(quantile(own, [0.1, 0.9]), axis=1) for own in (near, near - far / 3)]
    return np.asarray(np.fmin(spreads[0], 1.5 * spreads[1]))


def _shapes(marks: Marks, plane: Planes, step: int, radius: int) -> Table:
    """A table with the place, shape and contrast of the `marks` of one scale of `plane`."""
    table = np.zeros(len(marks), _COLUMNS).view(np.recarray)
    length, breadth, table.angle = marks.axes.T
    width = marks.typical(widths(plane, marks.probes, marks.crests, 2 * radius))
    # The probe of a mark with a flat top may lie in its corner.
    width = np.where(marks.area > 0.8 * length * breadth, np.maximum(width, 0.8 * breadth), width)
    table.row, table.column = step * (marks.centre.T + 0.5)
    table.length, table.width = step * length, step * width
    table.contrast = marks.typical(marks.crests)
    table.is_long = length > 3 * width
    table.is_straight = (length > 6 * width) & (breadth < width + 2 + length / 15)
    table.is_net = marks.area > 2 * length * (width + 1)
    return table
