"""What is decided once for a whole picture: its units, its groups of channels, and its blend.

A `Survey` measures, and `set_up` decides. The surveys of a picture's chunks add up to its own.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from .._core.channels import ChannelCounts, choose_groups
from .._core.messages import INFINITIES_STAY, MAYBE_INVERTED, NOTHING_KNOWN, warn
from .._core.options import Options
from .._core.picture import Group, Picture
from .._core.result import Result
from .._core.sample import Sample
from .._core.units import (
    Range,
    Ratio,
    check_guide_unit,
    find_ratio,
    rescaled,
    white_of,
    with_guide_rescaled,
)
from .model import Model


@dataclass(frozen=True, eq=False)
class Survey:
    """What a picture holds."""

    dtype: np.dtype[np.generic]
    white: float  # as in `Picture`
    n_holes: int
    counts: ChannelCounts
    sample: Sample
    is_indexed: bool
    keeps_infinities: bool
    guide: Range | None
    range: Callable[[], Range]  # of the known values, which takes a pass that few fills need

    @classmethod
    def of(cls, picture: Picture) -> "Survey":
        """The survey of a picture, a stack or a chunk."""
        return cls(
            picture.array.dtype,
            picture.white,
            picture.n_holes,
            ChannelCounts.of(picture),
            Sample.of(picture),
            picture.is_indexed,
            picture.keeps_infinities(),
            None if picture.guide is None else Range.of_guide(picture),
            cache(partial(Range.of, picture)),
        )

    @classmethod
    def joined(cls, surveys: Sequence["Survey"]) -> "Survey":
        """The survey of a picture, from those of its chunks. It holds on to none of them."""
        first = surveys[0]
        return cls(
            first.dtype,
            min(survey.white for survey in surveys),
            sum(survey.n_holes for survey in surveys),
            functools.reduce(operator.add, (survey.counts for survey in surveys)),
            Sample.joined([survey.sample for survey in surveys]),
            first.is_indexed,
            any(survey.keeps_infinities for survey in surveys),
            first.guide and Range.joined(survey.guide for survey in surveys if survey.guide),
            partial(Range, *Range.joined(survey.range() for survey in surveys)),
        )


@dataclass(frozen=True, eq=False)
class Setup:
    """How a picture, or any crop of it, is filled."""

    survey: Survey
    options: Options  # with the blend decided
    groups: list[Group]  # of the channels that are filled together
    absent: Group  # the channels that it lacks everywhere, and that the model can predict
    to_model: Ratio  # from the picture's numbers to the model's
    from_guide: Ratio  # from the guide's numbers to the picture's

    def for_result(self, picture: Picture) -> Picture:
        """A picture with the `white` of the whole picture's result."""
        return picture.with_white(1.0 if self.options.preserve_range else self.survey.white)

    def start_result(self, picture: Picture, model: Model) -> Result:
        """The result of a picture or a crop, with nothing filled yet.

        A result has no mask, so the masked values of a channel that cannot be filled become NaN.
        """
        result = Result(self.for_result(picture), self.options, partial(self.is_bounded, model))
        if picture.is_masked and result.array.dtype.kind in "fc":
            for channel in set(range(picture.n_channels)).difference(*self.groups, self.absent):
                result.pixels[..., channel][picture.lacking[..., channel]] = np.nan
        return result

    def for_fillers(self, picture: Picture) -> Picture:
        """A picture and its guide in the model's unit."""
        picture = with_guide_rescaled(self.for_result(picture), self.from_guide)
        return rescaled(picture, self.to_model)

    @cached_property
    def repeats(self) -> bool:
        """Whether the picture has exact repeats, which may lie beyond the window of a speck."""
        return self.survey.sample.repeats()

    def is_bounded(self, model: Model) -> bool:
        """Whether the result is on scikit-image's scale from 0 to 1, as the `model` is too."""
        survey = self.survey
        if self.options.preserve_range or survey.dtype.kind not in "buf":
            return False
        sampled = survey.sample.values
        if sampled.min(initial=0) < 0 or float(sampled.max(initial=0)) > survey.white:
            return False
        ranges = [(survey.range(), survey.white)]
        if model.batches:
            trained = model.in_one_unit(preserve_range=False).range
            ranges += [(trained, self.to_model.times(survey.white))]
        return all(own.low >= 0 and own.high <= white for own, white in ranges)


def set_up(survey: Survey, model: Model, options: Options) -> Setup:
    """Decide how to fill a surveyed picture from a model."""
    model = model.in_one_unit(preserve_range=options.preserve_range)
    trained = [model.counts] if model.batches else []
    groups = choose_groups(options, [survey.counts, *trained])
    absent = _predictable_channels(survey.counts, model, options)
    _report(survey, [*groups, absent], may_be_empty=bool(trained) and options.method != "exact")
    if options.auto_blend and _holds_classes(survey, model):
        options = replace(options, blend=False)
    to_model = from_guide = Ratio()
    may_rescale = not (options.preserve_range or model.keeps_numbers)
    if may_rescale and trained and _differ(survey.dtype, model.batches[0].array.dtype):
        to_model = find_ratio(survey.range(), model.range, ("image", "training image"))
    if survey.guide is not None:
        if may_rescale and _differ(survey.dtype, survey.guide.dtype):
            from_guide = find_ratio(survey.guide, survey.range(), ("guide", "image"))
        if from_guide == Ratio():
            check_guide_unit(survey.guide, survey.range())
    return Setup(survey, options, groups, absent, to_model, from_guide)


def _differ(first: np.dtype[np.generic], second: np.dtype[np.generic]) -> bool:
    """Whether scikit-image has different scales for two dtypes."""
    return white_of(first) != white_of(second)


def _holds_classes(survey: Survey, model: Model) -> bool:
    """Whether the picture and its training set hold classes, as far as either can tell."""
    answers = {survey.is_indexed or survey.sample.holds_classes()}
    if model.batches and False not in answers:
        answers.add(model.holds_classes)
    return answers - {None} == {True}


def _predictable_channels(counts: ChannelCounts, model: Model, options: Options) -> Group:
    """The channels that a picture lacks everywhere, if the model has them with all the others."""
    is_plain = options.method == "multiscale" and options.time_axis is None
    if not (model.batches and is_plain) or options.split_into_regions:
        return ()
    present, taught = set(counts.present_channels()), set(model.counts.present_channels())
    if not present <= taught or not model.counts.suffices(counts.channels, 0):
        return ()
    return tuple(sorted(taught - present))


def _report(survey: Survey, groups: Sequence[Group], *, may_be_empty: bool) -> None:
    """Raise if a picture has nothing to go on, and say what will stay unfilled in it."""
    if survey.n_holes and not any(map(survey.counts.n_known, survey.counts.channels)):
        if not may_be_empty:
            raise ValueError(NOTHING_KNOWN)
        warn(
            "The mask covers the whole image, so it is drawn from the training set. Nonzero and "
            "NaN mean fill: is the mask inverted?",
            MAYBE_INVERTED,
        )
    if survey.keeps_infinities:
        warn(INFINITIES_STAY)
    if empty := sorted(set(survey.counts.channels).difference(*groups)):
        warn(
            f"The channels {empty} are missing everywhere, so they stay missing, and only the "
            "others are filled. Leave them out of the image to silence this warning."
        )
