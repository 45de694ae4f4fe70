"""The options of every interface: one table of their defaults and checks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .limits import MAX_ORDER, MAX_PATCH_SIDE, MAX_RADIUS, MAX_SCANS, MAX_TRIALS
from .messages import Message, given, invalid, named
from .shapes import without_channels
from .threads import Progress

Seed: TypeAlias = (
    "int | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator"
    " | np.random.Generator | np.random.RandomState | None"
)


@dataclass(frozen=True, eq=False)
class Options:
    """Valid options. None leaves a choice to the method; `inpaint_sobolev` describes each."""

    # Those of the fit, which a model depends on.
    method: str
    patch_size: int | tuple[int, ...] | None
    footprint: NDArray[np.bool_] | None
    order: int
    joint_channels: bool
    channel_axis: int | None
    time_axis: int | None
    aligned: bool | None
    # Those of the fill.
    structure_weight: float | None
    norm: str
    priority: str
    max_iter: int | None
    search_radius: int | Literal["auto"] | None
    average_ties: bool
    update_trust: bool
    blend: bool
    n_trials: int | None
    seed: int
    average: bool
    wrap_axes: tuple[int, ...]
    preserve_range: bool
    include_known: bool
    split_into_regions: bool
    return_info: bool
    auto_blend: bool  # whether `blend` is only the default, which a picture of classes overrules

    def of_the_fit(self) -> "Options":
        """These options, with the default in place of each that a model does not depend on."""
        return check_options(**{name: getattr(self, name) for name in OF_THE_FIT})

    @property
    def steers_search(self) -> bool:
        """Whether any option is given that only the patch search can honour."""
        sizes = self.patch_size, self.footprint, self.structure_weight, self.max_iter, self.n_trials
        kinds, usual = ("order", "norm", "priority", "search_radius"), check_options()
        return any(size is not None for size in sizes) or any(
            getattr(self, name) != getattr(usual, name) for name in kinds
        )

    def wrapped_axes(self, shape: tuple[int, ...]) -> list[int]:
        """Which axes of an array of `shape` wrap round, counted without its channels."""
        axes = without_channels(range(len(shape)), self.channel_axis)
        for axis in self.wrap_axes:
            if not -len(shape) <= axis < len(shape) or axis % len(shape) not in axes:
                raise ValueError(
                    f"wrap_axes holds {axis}, but the image has shape {shape} and channel_axis="
                    f"{self.channel_axis}. Give one or more of its axes {axes}."
                )
            if self.time_axis is not None and axis % len(shape) == self.time_axis % len(shape):
                cure = Message(" cannot wrap round. Leave it out of ", named("wrap_axes"), ".")
                raise ValueError(Message(given("time_axis", self.time_axis), cure))
        return sorted({axes.index(axis % len(shape)) for axis in self.wrap_axes if shape[axis] > 1})

    def wrapped(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Which of (plane, row, column) wrap round, for an array of `shape`."""
        ndim = len(without_channels(shape, self.channel_axis))
        return tuple(3 - ndim + axis for axis in self.wrapped_axes(shape))

    def support(self, ndim: int) -> NDArray[np.bool_] | None:
        """The patch that the user asked for, as a boolean array with `ndim` axes."""
        if self.footprint is not None:
            if self.footprint.ndim != ndim:
                raise ValueError(
                    f"footprint has {self.footprint.ndim} axes, but the image has {ndim} "
                    "besides its channels. Give it one axis for each of them."
                )
            return self.footprint
        if self.patch_size is None:
            return None
        sides = (self.patch_size,) * ndim if isinstance(self.patch_size, int) else self.patch_size
        if len(sides) != ndim:
            raise ValueError(
                Message(
                    given("patch_size", sides),
                    f" has {len(sides)} entries, but the image has {ndim} axes "
                    "besides its channels. Give one int, or one for each axis.",
                )
            )
        return np.ones(sides, bool)


class Option(NamedTuple):
    """An option's default, and the check that gives ``(name, value)`` as `Options` holds it."""

    default: Any
    check: Callable[[str, Any], Any]
    choices: tuple[str, ...] = ()
    of_the_fit: bool = False


def check_options(**arguments: Any) -> Options:
    """Options from keyword arguments, or a ValueError about the first bad one."""
    if unknown := arguments.keys() - OPTIONS.keys():
        raise TypeError(f"There is no option {min(unknown)!r}.")
    values = {name: arguments.get(name, option.default) for name, option in OPTIONS.items()}
    exact = OPTIONS["method"].check("method", values["method"]) == "exact"
    if exact and values["seed"] is None:
        values["seed"] = 0
    values = {name: OPTIONS[name].check(name, value) for name, value in values.items()}
    blend, ties = values["blend"], values["average_ties"]
    if blend is False and ties:
        raise ValueError(
            "average_ties=True mixes values, and blend=False forbids that. Leave one of them out."
        )
    values["blend"] = not exact if blend is None else blend
    values["average_ties"] = exact and blend is None if ties is None else ties
    options = Options(**values, auto_blend=blend is None and not exact and not values["average"])
    _check_together(options)
    return options


def options_among(arguments: Mapping[str, Any], **others: Any) -> Options:
    """The options among the `arguments` of an interface, with some `others` in their place."""
    return check_options(**{name: arguments[name] for name in arguments.keys() & OPTIONS} | others)


def _check_together(options: Options) -> None:
    """Raise if two options rule each other out."""
    if options.footprint is not None and options.patch_size is not None:
        raise ValueError("patch_size and footprint both set the patch. Give only one of them.")
    exact, multiscale = given("method", "exact"), given("method", "multiscale")
    if options.method == "exact":
        for name, cause in _NOT_EXACT.items():
            if getattr(options, name) or (name == "time_axis" and options.time_axis == 0):
                hint = [" to fill a volume"] if name == "time_axis" else []
                cure = Message(". Leave it out", *hint, ", or use ", multiscale, ".")
                raise ValueError(Message(exact, cause, ", so it takes no ", named(name), cure))
    elif options.average and not options.blend:
        cause = Message(given("average", True), " mixes values, and ", given("blend", False))
        raise ValueError(Message(cause, " forbids that. Leave one of them out."))
    elif options.footprint is not None:
        raise ValueError(
            "method='multiscale' takes no footprint. Use patch_size, or method='exact'."
        )
    elif options.average_ties:
        raise ValueError(
            "method='multiscale' does not see all tied candidates, so it cannot average them. "
            "Leave average_ties out, or use method='exact'."
        )
    if options.aligned and options.time_axis is not None:
        cause = Message("With ", named("time_axis"), ", each shot shows whether it stands still.")
        raise ValueError(Message(cause, " Leave ", named("aligned"), " out."))


def _is_int(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_int(name: str, value: Any, low: int, high: int | None = None) -> int:
    """`value` as an int from `low` to `high`."""
    if not _is_int(value) or value < low or (high is not None and value > high):
        valid = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise invalid(name, value, f"Give an int {valid}.")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    """`value` as a bool."""
    if not isinstance(value, bool | np.bool_):
        raise invalid(name, value, "Give True or False.")
    return bool(value)


def check_channel_axis(value: Any) -> int | None:
    """`value` as an axis, or None. As in scikit-image, the axis may be a sequence of one."""
    if isinstance(value, tuple | list | np.ndarray) and np.size(value) == 1:
        value = np.ravel(value)[0]
    if value is not None and not isinstance(value, Integral):
        raise invalid("channel_axis", value, "Give an axis such as -1, or None for grey.")
    return None if value is None else int(value)


def check_time_axis(value: Any) -> int | None:
    """`value` as a time axis."""
    if value is not None and not _is_int(value):
        raise invalid("time_axis", value, "Give the axis of the frames, such as 0, or None.")
    return None if value is None else int(value)


def _check_wrap_axes(name: str, value: Any) -> tuple[int, ...]:
    if value is None:
        return ()
    several = isinstance(value, tuple | list | range) or np.ndim(value) == 1
    axes = list(value) if several else [value]
    if not all(map(_is_int, axes)):
        raise invalid(
            name,
            value,
            "Give the number of an axis whose two ends meet, several of them, or None.",
        )
    return tuple(map(int, axes))


def _check_choice(choices: tuple[str, ...], name: str, value: Any) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(Message(given(name, value), f" is not known. Choose one of {choices}."))
    return value


def check_seed(name: str, value: Any) -> int:
    """`value` as an int: its own, or one drawn from whatever else `default_rng` takes."""
    if _is_int(value) and value >= 0:
        return int(value)
    try:
        if isinstance(value, bool):
            raise TypeError
        rng = value if isinstance(value, np.random.RandomState) else np.random.default_rng(value)
    except (TypeError, ValueError):
        cure = "Give an int of at least 0, or anything else that numpy.random.default_rng takes."
        raise invalid(name, value, cure) from None
    return 1 + int.from_bytes(rng.bytes(7))


def _check_patch_size(name: str, value: Any) -> int | tuple[int, ...]:
    per_axis = isinstance(value, tuple | list) or np.ndim(value) == 1
    sides = list(value) if per_axis else [value]
    odd = all(_is_int(side) and 0 < side <= MAX_PATCH_SIDE and side % 2 for side in sides)
    if not odd or max(sides, default=1) == 1:
        raise invalid(
            name,
            value,
            f"Give an odd int from 3 to {MAX_PATCH_SIDE}, "
            "or one for each axis, where some may be 1.",
        )
    return tuple(map(int, sides)) if per_axis else int(value)


def _check_footprint(name: str, value: Any) -> NDArray[np.bool_]:
    footprint = np.asarray(value)
    if footprint.dtype.kind not in "biuf" or not np.isin(footprint, (0, 1)).all():
        raise ValueError("footprint must be an array of True and False, or of 0 and 1.")
    if not footprint.ndim or any(n % 2 == 0 or n > MAX_PATCH_SIDE for n in footprint.shape):
        raise ValueError(
            f"footprint has shape {footprint.shape}, but each side must be odd and at most "
            f"{MAX_PATCH_SIDE}. Its middle is the pixel being filled: pad it with False to put "
            "the patch off centre."
        )
    footprint = footprint.astype(bool)
    if footprint.sum() == footprint.flat[footprint.size // 2]:
        raise ValueError("footprint holds no neighbour. Set a pixel other than its middle.")
    return footprint


def _check_weight(name: str, value: Any) -> float:
    # The upper limit keeps weighted sums of squares finite in float32.
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 <= float(value) <= 1e6:
        raise invalid(name, value, "Give a number from 0 to 1e6.")
    return float(value)


def _check_radius(name: str, value: Any) -> int | Literal["auto"]:
    if isinstance(value, str) and value == "auto":
        return "auto"
    number = isinstance(value, Real) and not isinstance(value, bool)
    if number and value >= MAX_RADIUS:
        return MAX_RADIUS
    if not number or not value >= 1 or value != int(value):
        raise invalid(
            name,
            value,
            "Give a whole number of pixels of at least 1, 'auto', or None for everywhere.",
        )
    return int(value)


def check_threads(name: str, value: Any) -> int:
    """A thread count, where -1 is all cores, -2 all but one, and so on."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value == 0:
        raise invalid(name, value, "Give a number of threads, or -1 for all cores.")
    return int(value)


def check_progress(progress: Any) -> Progress:
    """`progress` as a callable or a bool."""
    return progress if callable(progress) else check_flag("progress", progress)


def _optional(check: Callable[..., Any], **bounds: int) -> Callable[[str, Any], Any]:
    """A check that lets None pass too."""
    return lambda name, value: None if value is None else check(name, value, **bounds)


def _choice(*choices: str, of_the_fit: bool = False) -> Option:
    """An option that is one of some words, and by default the first."""
    return Option(choices[0], partial(_check_choice, choices), choices, of_the_fit)


OPTIONS = {
    "method": _choice("multiscale", "exact", of_the_fit=True),
    "patch_size": Option(None, _optional(_check_patch_size), of_the_fit=True),
    "footprint": Option(None, _optional(_check_footprint), of_the_fit=True),
    "order": Option(1, partial(check_int, low=0, high=MAX_ORDER), of_the_fit=True),
    "joint_channels": Option(True, check_flag, of_the_fit=True),
    "channel_axis": Option(None, lambda _, value: check_channel_axis(value), of_the_fit=True),
    "time_axis": Option(None, lambda _, value: check_time_axis(value), of_the_fit=True),
    "aligned": Option(None, _optional(check_flag), of_the_fit=True),
    "structure_weight": Option(None, _optional(_check_weight)),
    "norm": _choice("l2", "l1"),
    "priority": _choice("uncertainty", "criminisi", "raster"),
    "max_iter": Option(None, _optional(check_int, low=1, high=MAX_SCANS)),
    "search_radius": Option("auto", _optional(_check_radius)),
    "average_ties": Option(None, _optional(check_flag)),
    "update_trust": Option(True, check_flag),
    "blend": Option(None, _optional(check_flag)),
    "n_trials": Option(None, _optional(check_int, low=1, high=MAX_TRIALS)),
    "seed": Option(0, check_seed),
    "average": Option(False, check_flag),
    "wrap_axes": Option(None, _check_wrap_axes),
    "preserve_range": Option(False, check_flag),
    "include_known": Option(False, check_flag),
    # As in scikit-image, any value counts by its truth.
    "split_into_regions": Option(False, lambda _, value: bool(value)),
    "return_info": Option(False, check_flag),
}
OF_THE_FIT = tuple(name for name, option in OPTIONS.items() if option.of_the_fit)

# The options that the exact method cannot honour, and why.
_NOT_EXACT = {
    "blend": " does not blend",
    "time_axis": " knows no frames",
    "aligned": " takes no account of position",
    **dict.fromkeys(("n_trials", "seed", "average"), " has only one fill"),
}
