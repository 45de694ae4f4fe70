"""The fill is what the surroundings predict, plus the part of the copy that they cannot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kernels.learning import inverse
from .._kernels.memory import Floats, Planes
from .merging import weighted_mean
from .prediction import Prediction, channel_covariance, predict
from .pyramid import box_sum, growth
from .recipes import THIN_DEPTH
from .survey import Survey

# Over this range of `growth`, the broad shape passes from the copy to the prediction.
_SMOOTH = (2.5, 3.0)
# Over this range of the hole's share of 5 x 5 pixels, the detail passes to the copy.
_THICK = (0.25, 0.8)
# Likewise as the share of the contrast that neighbours cannot predict grows, as in white noise.
_NOISY = (0.35, 0.8)
# Scattered samples show no grain to copy. It comes in over this range of their density.
_SPARSE = (0.2, 0.5)
_LEAST_SAY = 0.2
_DEEP = 8  # the rim of a deeper hole is left to the blend
_BROAD = 4  # the broad shape is the mean over this share of the depth
_MODEL_WEIGHT = 0.5


def _ramp(values: Planes | float, ends: tuple[float, float]) -> Planes:
    return np.clip((values - np.float32(ends[0])) / np.float32(ends[1] - ends[0]), 0, 1)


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
        return float(_ramp(long + max(long - short, 0), _SMOOTH))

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
        box, hole = predict(values, weight, survey.ndim, survey.work), survey.touched[0]
        return Prediction(box.values[:, hole], box.variance[hole], box.unpredictable[hole])

    @cached_property
    def grain(self) -> Planes:
        """The share of the copy's detail that each value keeps."""
        survey = self.survey
        most = self._unexplained() * _ramp(self._density(), _SPARSE)
        if survey.depth > _DEEP:
            return most
        gaps = box_sum(1 - survey.levels[0].weight, 2, survey.work)[survey.touched[0]]
        thick = _ramp(gaps / 5**survey.ndim, _THICK)
        return np.maximum(thick, _ramp(self.prediction.unpredictable, _NOISY)) * most

    @property
    def needs_layout(self) -> bool:
        """Whether the copy has enough say to repay a search."""
        return not self.survey.context.any() or bool(self.grain.max(0).mean() > _LEAST_SAY)

    def mix(self, copy: Planes) -> Planes:
        """A fill with the copy's grain."""
        if not self.survey.context.any() or (not self.smoothness and (self.grain == 1).all()):
            return copy
        rest = copy - self.prediction.values
        if self.smoothness:
            rest -= self.smoothness * self.broad(rest)
        return self.prediction.values + self.grain * rest

    def average(self, copies: Planes, weights: Floats) -> tuple[Planes, Planes]:
        """The best estimate from several copies, and the deviation of its error."""
        mean = weighted_mean(copies, weights.astype(np.float32))
        scatter = weighted_mean(np.square(copies - mean), weights.astype(np.float32))
        if not self.survey.context.any():
            return mean, np.sqrt(scatter)
        predicted = self.prediction
        gap = np.square(mean - predicted.values)
        share = self.grain * (1 - self.smoothness) * _MODEL_WEIGHT
        return predicted.values + share * (mean - predicted.values), np.sqrt(scatter + gap)

    def broad(self, values: Planes) -> Planes:
        """Values of the hole pixels, less their fine detail; known pixels count as 0."""
        survey, hole = self.survey, self.survey.touched[0]
        radius = max(round(survey.depth / _BROAD), 1)
        plane, out = np.zeros(hole.shape, np.float32), np.empty_like(values)

        def sums(plane: Planes) -> Planes:
            return box_sum(box_sum(plane, radius, survey.work), radius, survey.work)[hole]

        for channel, line in enumerate(values):
            plane[hole] = line
            out[channel] = sums(plane)
        return out / sums(np.ones_like(plane))  # fewer pixels count at the picture's edge

    def _density(self) -> float:
        """The share of usable pixels round a typical source pixel."""
        planes = [np.asarray(bank.coverage) for bank in self.survey.banks(0)]
        shares = [plane[:: len(plane) // 4096 | 1] for plane in planes]
        return float(sum(map(np.sum, shares)) / max(sum(map(np.count_nonzero, shares)), 1))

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
            left[np.ix_(kinds.ravel() == kind, lacks)] = (
                1 if lacks.all() else _ramp(shares, (0.3, 0.9))
            )
        return left.T
