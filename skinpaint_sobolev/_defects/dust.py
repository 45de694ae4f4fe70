"""Which candidates of a picture are dust, hairs or hot pixels.

1. A mark is *sure* if it stands alone on a calm ground, and is no part of a pattern.
2. Dust falls evenly, whatever the picture shows. So the sure marks are a sample of this scan's
   dust, and give its polarity, its width and its amount. Where there are next to none, the scan
   is clean.
3. Of the *doubtful* marks, on busier ground, the best of that polarity and width are taken, up to
   the number that the sample accounts for.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.threads import Work
from .._kernels.memory import Indices, Mask, Planes
from .candidates import BOLD_LINE, Scale, Table, scales
from .marks import downhill, quantile, ring, shifted
from .patterns import (
    count_company,
    count_parallels,
    is_in_a_row,
    is_print,
    is_star,
)

# How many times a mark's contrast must exceed the strongest detail near it.
_SURE, _DOUBTFUL_HAIR, _DOUBTFUL_SPECK = 2.1, 1.5, 1.35
_OVER_GRAIN = 3.0  # and the grain: about eight standard deviations of white noise
_STRAYS = 3  # sure marks that a clean picture may have of its own
_PER_SURE = 12  # doubtful marks that each further one accounts for, as most ground is not calm
_PER_SURE_HAIR = 4  # doubtful hairs for each sure one, if there are twice the strays in all
_SHARE_OF_A_SCALE = (
    3 / 7
)  # of the work, for each pixel: two scales are whole, and each next a quarter
_WITHIN_THREE = np.argwhere(np.ones((7, 7))) - 3


@dataclass(frozen=True)
class Criteria:
    """What to look for.

    Attributes
    ----------
    max_size : the width of the widest defect, in pixels
    signs : 1 for light defects, -1 for dark ones, or both
    caution : the power to which each ratio that a mark must reach is raised; 1 by default
    photosites : whether only hot photosites are sought, which are never long and are no stars
    """

    max_size: int
    signs: tuple[int, ...]
    caution: float
    photosites: bool = False


@dataclass(frozen=True, eq=False)
class _Suspects:
    """The marks of a `scale` that could be dust, with their counts of `parallels` and `company`."""

    scale: Scale
    parallels: Indices
    company: Indices

    def only(self, chosen: Mask) -> "_Suspects":
        """The `chosen` ones."""
        return _Suspects(self.scale.only(chosen), self.parallels[chosen], self.company[chosen])

    def sure(self, caution: float) -> Mask:
        """Which stand alone on a calm ground. The more a mark would erase, the more alone."""
        table, bar = self.scale.table, _SURE * self.scale.marks.area**0.15
        bar = np.minimum(
            bar, np.maximum(3.4, 0.65 * table.over_grain)
        )  # Grain alone is no company.
        return np.asarray(
            (table.over_detail > bar**caution)
            & (table.over_gaps > 2.3**caution)
            & (table.over_specks > 2**caution)
            & (table.over_ground > 6**caution)
            & (~table.is_long | (table.over_region > 4**caution))
            & table.is_free
            & (self.parallels == 0)
            & (self.company <= 2)
        )

    def doubtful(self, caution: float) -> Mask:
        """Which are still the boldest thing near by. A long one risks more, and must be clearer."""
        table = self.scale.table
        as_hair = (
            (table.over_detail > _DOUBTFUL_HAIR**caution)
            & (table.over_ground > 2.5**caution)
            & (self.parallels < 2)
            & (self.company <= 4)
        )
        as_speck = (
            (table.over_detail > _DOUBTFUL_SPECK**caution)
            & (table.over_ground * table.over_region > 1)  # unlike the glint in an eye
            & (self.company <= 10)
        )
        return np.asarray(np.where(table.is_long, as_hair, as_speck) & _stands_out(table))


def find_dust(plane: Planes, least: float, criteria: Criteria, work: Work) -> Mask:
    """The dust of `plane`, in which a difference under `least` is no evidence.

    `plane` is negated in place while dark dust is sought. `work` advances by its size.
    """
    surveys = {}
    for sign in criteria.signs:
        plane *= sign
        surveys[sign] = _survey(
            plane, least, criteria, work, spares_stars=sign > 0 and not criteria.photosites
        )
        plane *= sign
    # A speck is seen at several scales, so the scale with the most counts them best.
    n_sure = {
        sign: max(int(suspects.sure(criteria.caution).sum()) for suspects in survey)
        for sign, survey in surveys.items()
    }
    found = np.zeros(plane.shape, bool)
    for sign, survey in surveys.items():
        # The dust of a scan has one polarity, so a mark of the other must be far surer.
        is_minor = n_sure.get(-sign, 0) >= 2 * (n_sure[sign] + 2)
        n_doubtful = 0 if is_minor else _PER_SURE * max(n_sure[sign] - _STRAYS, 0)
        caution = 2 * criteria.caution if is_minor else criteria.caution
        plane *= sign
        for suspects, chosen in zip(survey, _choose(survey, n_doubtful, caution), strict=True):
            _paint(found, suspects.scale, chosen)
        plane *= sign
    return found


def _survey(
    plane: Planes, least: float, criteria: Criteria, work: Work, *, spares_stars: bool
) -> list[_Suspects]:
    """The light marks of `plane` that could be dust, for each scale up to the widest."""
    strokes, survey = [], []
    for scale in scales(plane, criteria.max_size, least):
        table = scale.table
        strokes.append(table[table.is_stroke])
        if scale.narrowest <= criteria.max_size:
            # A speck that fills one pixel of a coarse scale is outlined better by a finer one.
            could_be = (
                table.is_whole
                & ~(table.is_net | (table.is_long & criteria.photosites))
                & (table.is_long | (table.width > 1.2 * scale.step) | (scale.step == 1))
                & (table.width <= criteria.max_size + scale.step / 2)
                & (table.over_grain > _OVER_GRAIN**criteria.caution**0.5)
                & (_stands_out(table) | _is_bold_line(table))
            )
            could_be[could_be] = ~is_in_a_row(table[could_be], scale.every)
            own = scale.only(could_be)
            counts = (count(own.table, scale.every) for count in (count_parallels, count_company))
            survey.append(_Suspects(own, *counts))
        work.advance(_SHARE_OF_A_SCALE * scale.plane.size / len(criteria.signs))
        del scale, table  # before the next is made
    all_strokes = np.concatenate(strokes).view(np.recarray)
    every = np.concatenate([suspects.scale.table for suspects in survey]).view(np.recarray)
    for index, suspects in enumerate(survey):
        is_own = is_print(
            suspects.scale.table, all_strokes, every[every.is_long & (every.over_specks > 2)]
        )
        if spares_stars:
            is_own |= is_star(suspects.scale.table, every, plane)
        survey[index] = suspects.only(~is_own)
    return survey


def _stands_out(table: Table) -> Mask:
    """Which marks are the boldest thing near by: the least that is asked of dust."""
    return np.asarray(
        np.minimum.reduce([table.over_detail, table.over_gaps, table.over_ground]) > 1
    )


def _is_bold_line(table: Table) -> Mask:
    """Which marks could be pieces of a hair, whatever lies near them."""
    is_long = table.length > 5 * table.width
    return np.asarray(is_long & (table.over_ground > 2) & (table.over_grain > BOLD_LINE))


def _choose(survey: Sequence[_Suspects], n_doubtful: int, caution: float) -> list[Mask]:
    """For each scale, its sure marks, and at most `n_doubtful` others that are like them."""
    chosen = [suspects.sure(caution) for suspects in survey]
    tables = [suspects.scale.table[own] for suspects, own in zip(survey, chosen, strict=True)]
    sure = np.concatenate(tables).view(np.recarray)
    if not len(sure):
        return chosen
    widest = max(1.4 * np.median(sure.width), 1.05 * np.quantile(sure.width, 0.9))
    contrast, peak = np.quantile([sure.contrast, sure.peak], 0.1, axis=1)
    n_long = max(int(table.is_long.sum()) for table in tables)
    n_hairs = _PER_SURE_HAIR * n_long if n_doubtful >= _STRAYS * _PER_SURE else 0
    for suspects, own in zip(survey, chosen, strict=True):
        table, marks = suspects.scale.table, suspects.scale.marks
        # On a light ground, dust has its usual tone but less than its usual contrast.
        is_bold = (table.contrast > contrast / 2) | (table.peak > peak - contrast / 10)
        is_alike = is_bold & (table.width <= widest)
        is_doubtful = suspects.doubtful(caution) & is_alike & ~own
        is_hair = table.length > 5 * table.width
        for is_of_kind, most in (is_hair, n_hairs), (~is_hair, n_doubtful):
            among = np.flatnonzero(is_doubtful & is_of_kind)
            own[among[np.argsort(-table.over_detail[among], kind="stable")[:most]]] = True
        # A hair that fades or crosses itself falls into pieces, which hide one another.
        is_line = _is_bold_line(table)
        touched = np.zeros(marks.shape, bool)
        touched.flat[shifted(marks[own & is_line].pixels, _WITHIN_THREE, marks.shape)] = True
        own |= is_line & is_alike & (marks.mean(touched.take(marks.pixels)) > 0)
    return chosen


def _paint(found: Mask, scale: Scale, chosen: Mask) -> None:
    """Add the `chosen` marks of a `scale` to `found`, with their flanks down to the noise."""
    table = scale.table
    if scale.step > 1:  # A finer scale has outlined the narrow ones more closely, if it found them.
        is_found = found[table.row.astype(int), table.column.astype(int)]
        chosen = chosen & ~(is_found & ~table.is_long & (table.width < 1.75 * scale.step))
    if not chosen.any():
        return
    marks, step = scale.marks[chosen], scale.step
    low, ground = quantile(ring(scale.plane, marks.pixels, scale.radius + 2), [0.15, 0.5]).T
    floors = ground + np.fmax(ground - low, 0.1 * table.contrast[chosen].repeat(marks.area))
    rows, columns = np.nonzero(downhill(scale.plane, marks.pixels, floors, scale.radius))
    for y, x in np.ndindex(step, step):
        found[step * rows + y, step * columns + x] = True
