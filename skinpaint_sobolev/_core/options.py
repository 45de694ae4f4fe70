"""The options of every interface, checked once."""

from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .limits import MAX_ORDER, MAX_PATCH_SIDE, MAX_RADIUS, MAX_SCANS, MAX_TRIALS
from .messages import Message, given, invalid, named
from .shapes import without_channels
from .threads import Progress

Seed: TypeAlias = "int | np.random.Generator | np.random.RandomState | None"

_CHOICES = {
    "method": ("multiscale", "exact"),
    "norm": ("l2", "l1"),
    "priority": ("uncertainty", "criminisi", "raster"),
}
_FLAGS = ("joint_channels", "update_trust", "average", "preserve_range")


@dataclass(frozen=True, eq=False)
class Options:
    """Valid options. None leaves a choice to the method; `inpaint_sobolev` describes each."""

    method: str
    patch_size: int | tuple[int, ...] | None
    footprint: NDArray[np.bool_] | None
    order: int
    structure_weight: float | None
    norm: str
    priority: str
    max_iter: int | None
    search_radius: int | Literal["auto"] | None
    joint_channels: bool
    average_ties: bool
    update_trust: bool
    blend: bool
    n_trials: int | None
    seed: int
    average: bool
    wrap_axes: tuple[int, ...]
    time_axis: int | None
    channel_axis: int | None
    preserve_range: bool

    def of_banks_alone(self) -> "Options":
        """These options as far as a multiscale bank depends on them, and otherwise the defaults."""
        search = replace(self, structure_weight=None, norm="l2", priority="uncertainty")
        search = replace(search, max_iter=None, update_trust=True, search_radius="auto")
        return replace(search, blend=True, n_trials=None, seed=0, average=False)

    def wrapped_axes(self, shape: tuple[int, ...]) -> list[int]:
        """Which axes of an array of `shape` wrap round, counted without its channels."""
        axes = without_channels(range(len(shape)), self.channel_axis)
        for axis in self.wrap_axes:
            if not -len(shape) <= axis < len(shape) or axis % len(shape) not in axes:
                raise ValueError(
                    f"wrap_axes holds {axis}, but the image has shape {shape} and channel_axis="
                    f"{self.channel_axis}. Give one or more of its axes {axes}."
                )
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


def check_options(**raw: Any) -> Options:
    """Options from an interface's keyword arguments, or a ValueError about the first bad one."""
    for name, choices in _CHOICES.items():
        if not isinstance(raw[name], str) or raw[name] not in choices:
            cure = f" is not known. Choose one of {choices}."
            raise ValueError(Message(given(name, raw[name]), cure))
    exact = raw["method"] == "exact"
    flags: dict[str, Any] = {name: check_flag(name, raw[name]) for name in _FLAGS}
    checked: dict[str, Any] = {
        "patch_size": _check_patch_size(raw["patch_size"]),
        "footprint": _check_footprint(raw["footprint"]),
        "order": check_int("order", raw["order"], 0, MAX_ORDER),
        "structure_weight": _check_weight(raw["structure_weight"]),
        "max_iter": _check_count("max_iter", raw["max_iter"], MAX_SCANS),
        "n_trials": _check_count("n_trials", raw["n_trials"], MAX_TRIALS),
        "seed": _check_seed(raw["seed"], exact),
        "search_radius": _check_radius(raw["search_radius"]),
        "average_ties": _check_default_flag("average_ties", raw["average_ties"], exact),
        "blend": _check_default_flag("blend", raw["blend"], not exact),
        "wrap_axes": _check_wrap_axes(raw["wrap_axes"]),
        "time_axis": check_time_axis(raw["time_axis"]),
        "channel_axis": check_channel_axis(raw["channel_axis"]),
    }
    options = Options(**(raw | flags | checked))
    _check_together(options)
    return options


def _check_together(options: Options) -> None:
    if options.footprint is not None and options.patch_size is not None:
        raise ValueError("patch_size and footprint both set the patch. Give only one of them.")
    if options.method == "exact":
        if options.blend:
            raise ValueError(
                "method='exact' does not blend. Leave blend out, or use method='multiscale'."
            )
        exact, other = given("method", "exact"), given("method", "multiscale")
        if options.time_axis is not None:
            cause = Message(exact, " knows no frames. Leave ", named("time_axis"))
            raise ValueError(Message(cause, " out to fill a volume, or use ", other, "."))
        for option in map(named, ("n_trials", "seed", "average")):
            if getattr(options, option.name):
                cause = Message(exact, " has only one fill, so it takes no ", option)
                raise ValueError(Message(cause, ". Leave ", option, " out, or use ", other, "."))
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


def _check_wrap_axes(value: Any) -> tuple[int, ...]:
    if value is None:
        return ()
    several = isinstance(value, tuple | list | range) or np.ndim(value) == 1
    axes = list(value) if several else [value]
    if not all(map(_is_int, axes)):
        raise invalid(
            "wrap_axes",
            value,
            "Give the number of an axis whose two ends meet, several of them, or None.",
        )
    return tuple(map(int, axes))


def _check_default_flag(name: str, value: Any, default: bool) -> bool:
    return default if value is None else check_flag(name, value)


def _check_count(name: str, value: Any, high: int) -> int | None:
    return None if value is None else check_int(name, value, 1, high)


def _check_seed(value: Any, exact: bool) -> int:
    """Return a seed as an int: its own value, one that a generator draws, or a new one for None."""
    if value is None:
        return 0 if exact else _check_seed(np.random.default_rng(), exact)
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return 1 + int.from_bytes(value.bytes(7))
    if not _is_int(value) or value < 0:
        raise invalid("seed", value, "Give an int of at least 0, a NumPy generator, or None.")
    return int(value)


def _check_patch_size(value: Any) -> int | tuple[int, ...] | None:
    if value is None:
        return None
    per_axis = isinstance(value, tuple | list) or np.ndim(value) == 1
    sides = list(value) if per_axis else [value]
    odd = all(_is_int(side) and 0 < side <= MAX_PATCH_SIDE and side % 2 for side in sides)
    if not odd or max(sides, default=1) == 1:
        raise invalid(
            "patch_size",
            value,
            f"Give an odd int from 3 to {MAX_PATCH_SIDE}, "
            "or one for each axis, where some may be 1.",
        )
    return tuple(map(int, sides)) if per_axis else int(value)


def _check_footprint(value: Any) -> NDArray[np.bool_] | None:
    if value is None:
        return None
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


def _check_weight(value: Any) -> float | None:
    if value is None:
        return None
    # The upper limit keeps weighted sums of squares finite in float32.
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 <= float(value) <= 1e6:
        raise invalid("structure_weight", value, "Give a number from 0 to 1e6.")
    return float(value)


def _check_radius(value: Any) -> int | Literal["auto"] | None:
    if value is None:
        return None
    if isinstance(value, str) and value == "auto":
        return "auto"
    number = isinstance(value, Real) and not isinstance(value, bool)
    if number and value >= MAX_RADIUS:
        return MAX_RADIUS
    if not number or not value >= 1 or value != int(value):
        raise invalid(
            "search_radius",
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
