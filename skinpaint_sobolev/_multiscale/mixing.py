"""The fill is what the surroundings predict, plus the part of the copy that they cannot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kernels.memory import Floats, Planes
from .._kernels.regression import inverse
from .contrast import even_out
from .merging import weighted_mean
from .prediction import Prediction, channel_covariance, predict
from .pyramid import box_sum, growth
from .recipes import THIN_DEPTH
from .rim import Samples
from .survey import Survey

# Over this range of `growth`, the broad shape passes from the copy to the prediction.
_SMOOTH = (2.5, 3.0)
_LENIENCE = 0.7
# Over this range of the hole's share of 5 x 5 pixels, the detail passes to the copy.
_THICK = (0.25, 0.8)
# Likewise as the share of the contrast that neighbours cannot predict grows, as in white noise.
_NOISY = (0.6, 0.95)
# Scattered samples show no grain to copy. It comes in over this range of their density.
_SPARSE = (0.2, 0.5)
# And as the share of a value's variance that its pixel's known channels leave.
_GUIDED = (0.3, 0.9)
_LEAST_SAY = 0.2
# Over these ranges of its misfit, a copy ceases to be a true one, and becomes one that is pieced.
_TRUE, _PIECED = (0.15, 0.3), (0.6, 1.3)
_YIELD = 0.3  # the share of a thin hole that a pieced copy leaves to the prediction
_DEEP = {1: 8, 2: 8, 3: 4}  # by number of axes: the rim of a deeper hole is left to the blend
_BROAD = 4  # the broad shape is the mean over this share of the depth
# These are fitted to the errors of means, on photos and textures.
_CAUTION, _THIN_BELIEF, _DEEP_BELIEF = 0.8, 0.5, 0.9
_SPREAD = (1.8, 1.0, 0.05)  # weights of the copies' scatter, their gap and the norm's own variance


def _ramp(values: Planes | float, ends: tuple[float, float]) -> Planes:
    shares = (values - np.float32(ends[0])) / np.float32(ends[1] - ends[0])
    return np.minimum(np.maximum(shares, 0), 1)


def grain_share(gaps: Planes, unpredictable: Planes) -> Planes:
    """The share of a copy's detail to keep: much where a hole is thick, or the picture noisy."""
    return np.maximum(_ramp(gaps, _THICK), _ramp(unpredictable, _NOISY))


def true_share(misfit: Planes | float) -> Planes:
    """The share that a copy keeps by its fit alone. A dither repeats, but is hard to predict."""
    return 1 - _ramp(misfit, _TRUE)


@dataclass(eq=False)
class Mixer:
    """Mixes fills of a survey's hole, which are arrays by channel and hole pixel."""

    survey: Survey

    @cached_property
    def smoothness(self) -> float:
        """From 0, where steps grow with their length as across edges, to 1 on a smooth surface."""
        survey = self.survey
        target = survey.target(survey.level_of(THIN_DEPTH))
        short, long = growth(target, 1, 2), growth(target, 2, 2)
        # Noise hides a smooth surface from short steps most, so a rise would go on.
        overall = long + max(long - short, 0)
        if overall <= _SMOOTH[0]:
            return 0
        # A few strong edges can pass for slopes, so the typical pixel must agree.
        return float(_ramp(min(overall, growth(target, 2, 1) + _LENIENCE), _SMOOTH))

    @property
    def is_surface(self) -> bool:
        """Whether heights are predictable, and may run on beyond the known range."""
        return self.smoothness > 0.5

    @cached_property
    def prediction(self) -> Prediction:
        """The prediction at the hole's pixels."""
        survey = self.survey
        values, weight = survey.levels[0].values[:-1], survey.levels[0].weight[None]
        if survey.given is not None:
            values, weight = (
                np.nan_to_num(survey.given),
                np.isfinite(survey.given).astype(np.float32),
            )
        box = predict(values, weight, survey.ndim, survey.work)
        hole = np.flatnonzero(survey.touched[0])
        values = box.values.reshape(len(values), -1).take(hole, 1)
        return Prediction(values, box.variance.take(hole), box.unpredictable.take(hole))

    @cached_property
    def grain(self) -> Planes:
        """The share of the copy's detail that each value keeps."""
        survey = self.survey
        most = _ramp(self._unexplained, _GUIDED) * _ramp(self._density(), _SPARSE)
        if self._is_deep:
            return most
        gaps = box_sum(1 - survey.levels[0].weight, 2, survey.work)[survey.touched[0]]
        return grain_share(gaps / 5**survey.ndim, self.prediction.unpredictable) * most

    @property
    def needs_layout(self) -> bool:
        """Whether the copy has enough say to repay a search."""
        return not self.survey.context.any() or bool(self.grain.max(0).mean() > _LEAST_SAY)

    def mix(self, copy: Planes, points: Samples, misfit: float | None) -> Planes:
        """A fill with the grain of a copy, which is believed less as its `misfit` grows."""
        if not self.survey.context.any():
            return copy
        doubt = _ramp(misfit or 0, _PIECED)
        yielded = 0 if self._is_deep else _YIELD * doubt * self.grain
        grain = self.grain - yielded
        if misfit is not None:
            grain = np.maximum(grain, true_share(misfit))
        if self.smoothness or (grain < 1).any():
            rest = copy - self.prediction.values
            if self.smoothness:
                rest -= self.smoothness * self._broad(rest)
            copy = self.prediction.values + grain * rest
        if not doubt:
            return copy
        return even_out(self.survey, points, copy, doubt * self.grain, yielded)

    def average(self, copies: Planes, weights: Floats) -> tuple[Planes, Planes]:
        """The best estimate from several copies, and the deviation of its error."""
        shares = weights.astype(np.float32)
        mean = weighted_mean(copies, shares)
        scatter = self._blurred(weighted_mean(np.square(copies - mean), shares))
        if not self.survey.context.any():
            return mean, np.sqrt(scatter)
        predicted, left = self.prediction, self._unexplained
        rest = mean - predicted.values
        gap = self._blurred(np.square(rest))
        # The copies are believed as far as they agree on leaving the prediction.
        apart, unsure = self._blurred(np.array([gap.mean(0), scatter.mean(0)]))
        belief = apart / (apart + _CAUTION * unsure + np.float32(1e-12)) * (1 - self.smoothness)
        belief *= _DEEP_BELIEF if self._is_deep else _THIN_BELIEF
        variance = left * predicted.variance
        if self.needs_layout:
            variance = _SPREAD[0] * scatter + left * _SPREAD[1] * gap + _SPREAD[2] * variance
        return predicted.values + self.grain * belief * rest, np.sqrt(np.maximum(variance, 0))

    @property
    def _is_deep(self) -> bool:
        return self.survey.depth > _DEEP[self.survey.ndim]

    def _broad(self, values: Planes) -> Planes:
        """Values of the hole pixels, less their fine detail; known pixels count as 0."""
        radius = max(round(self.survey.depth / _BROAD), 1)
        whole, work = np.ones(self.survey.context.shape, np.float32), self.survey.work
        broad = self._means(values, radius, whole)
        # At the picture's edge a wide mean lags behind a slope, so a narrow one takes over.
        inside = box_sum(whole, 2 * radius, work)[self.survey.touched[0]]
        lag = _ramp(1 - inside / (4 * radius + 1) ** self.survey.ndim, (0, 0.25))
        return (
            broad + lag * self._means(values - broad, min(radius, 2), whole) if lag.any() else broad
        )

    def _blurred(self, values: Planes) -> Planes:
        """The means of values of the hole pixels over their next few."""
        return self._means(values, 1, self.survey.touched[0].astype(np.float32))

    def _means(self, values: Planes, radius: int, counted: Planes) -> Planes:
        hole, work = self.survey.touched[0], self.survey.work
        plane, out = np.zeros(hole.shape, np.float32), np.empty_like(values)

        def sums(plane: Planes) -> Planes:
            return box_sum(box_sum(plane, radius, work), radius, work)[hole]

        for channel, line in enumerate(values):
            plane[hole] = line
            out[channel] = sums(plane)
        return out / sums(counted)

    def _density(self) -> float:
        """The share of usable pixels round a typical source pixel."""
        planes = [np.asarray(bank.coverage) for bank in self.survey.banks(0)]
        shares = [plane[:: len(plane) // 4096 | 1] for plane in planes]
        return float(sum(map(np.sum, shares)) / max(sum(map(np.count_nonzero, shares)), 1))

    @cached_property
    def _unexplained(self) -> Planes:
        """The share of each value's variance that its pixel's known channels leave."""
        survey = self.survey
        given = survey.target(0).given
        if given is None:
            return np.ones((1, 1), np.float32)
        covariance = channel_covariance(survey.levels[0].values[:-1], survey.context)
        left = np.zeros(given.shape, np.float32)
        patterns, kinds = np.unique(np.isnan(given), axis=0, return_inverse=True)
        precision = inverse(covariance)
        for kind, lacks in enumerate(patterns):
            shares = np.diag(inverse(precision[lacks][:, lacks])) / np.diag(covariance)[lacks]
            left[np.ix_(kinds.ravel() == kind, lacks)] = 1 if lacks.all() else shares
        return left.T
