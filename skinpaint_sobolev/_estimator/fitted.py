"""The state of a fitted estimator, and the parameters that it depends on."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._core.messages import Message, given, invalid, named
from .._core.options import Options, check_flag, check_options
from .._core.picture import Picture
from .exemplars import Exemplars
from .stored import Fit
from .tables import check_image_shape

OPTIONS = tuple(field.name for field in fields(Options))
# The parameters that the banks and the priors depend on. All others may change after a fit.
_OF_BANKS = ("method", "patch_size", "footprint", "order", "joint_channels", "channel_axis")
OF_THE_FIT = (*_OF_BANKS, "time_axis", "image_shape", "aligned")
SCORES = (None, "rmse")


def check_parameters(parameters: Mapping[str, Any]) -> Options:
    """The options among an estimator's parameters, or a ValueError about the first bad one."""
    options = check_options(**{name: parameters[name] for name in OPTIONS})
    check_image_shape(parameters["image_shape"])
    aligned = parameters["aligned"]
    if aligned is not None and check_flag("aligned", aligned) and options.method == "exact":
        cause = Message(given("method", "exact"), " takes no account of position. Leave ")
        raise ValueError(Message(cause, named("aligned"), " out, or use method='multiscale'."))
    if aligned and options.time_axis is not None:
        cause = Message("With ", named("time_axis"), ", each shot shows whether it stands still.")
        raise ValueError(Message(cause, " Leave ", named("aligned"), " out."))
    return options


def check_score_with(value: Any) -> str | None:
    """`value` as the name of a score."""
    if not isinstance(value, str | None) or value not in SCORES:
        raise invalid("score_with", value, f"Choose one of {SCORES}.")
    return value


@dataclass(frozen=True, eq=False)
class Fitted:
    """The parameters as they were at a fit, its exemplars, and whether they came as a table."""

    parameters: dict[str, Any]
    exemplars: Exemplars
    tabular: bool

    @classmethod
    def of(
        cls, parameters: Mapping[str, Any], pictures: Sequence[Picture], tabular: bool
    ) -> "Fitted":
        """The state for some private copies of training pictures."""
        own = {name: copy.deepcopy(parameters[name]) for name in (*OPTIONS, *OF_THE_FIT)}
        own["seed"] = 0  # no fit depends on it, and a generator is not to be drawn from
        aligned = own["aligned"] if own["aligned"] is None else bool(own["aligned"])
        return cls(own, Exemplars(check_parameters(own), aligned, pictures), tabular)

    @classmethod
    def restored(cls, fit: Fit, defaults: Mapping[str, Any]) -> "Fitted":
        """The state of a stored fit, with the `defaults` of parameters that are newer than it."""
        return cls.of({**defaults, **fit.options}, fit.pictures, fit.tabular)

    def stored(self) -> Fit:
        """What is to be pickled."""
        return Fit(self.parameters, self.exemplars.pictures, self.tabular)

    def changed(self, parameters: Mapping[str, Any]) -> list[str]:
        """The names of the parameters that differ from those of the fit, and that it depends on."""
        own = self.parameters
        return [name for name in OF_THE_FIT if not np.array_equal(parameters[name], own[name])]
