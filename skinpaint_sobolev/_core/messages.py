"""Messages of errors and warnings that know which parameters they mention.

A `Message` is a string, so it is raised as ``ValueError(Message(...))`` and reads as any other.
An interface that has other names for the parameters spells its `parts` in its own way.
"""

import inspect
import warnings
from typing import NamedTuple, Self

_LIBRARIES = (__name__.partition(".")[0], "sklearn")  # which wraps the estimator's methods


class Parameter(NamedTuple):
    """A mention of a parameter: its words for a Python user, its name, and any value."""

    text: str
    name: str
    value: str | None = None


class Message(str):
    """A text made of plain words and mentions of parameters."""

    parts: tuple[str | Parameter, ...]

    def __new__(cls, *parts: str | Parameter) -> Self:
        text = "".join(part.text if isinstance(part, Parameter) else part for part in parts)
        message = super().__new__(cls, text)
        message.parts = parts
        return message


def named(name: str) -> Parameter:
    """Mention a parameter by its name alone."""
    return Parameter(name, name)


def given(name: str, value: object) -> Parameter:
    """Mention a parameter with its value, as ``name=value``."""
    return Parameter(f"{name}={value!r}", name, str(value))


def invalid(name: str, value: object, cure: str) -> ValueError:
    """Return the error for a value that a parameter cannot have."""
    return ValueError(Message(given(name, value), f" is not valid. {cure}"))


def warn(*parts: str | Parameter) -> None:
    """Warn with a message of some `parts`, at the line that called this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(Message(*parts), stacklevel=level)


# Advice about the mask, which an interface may word as a flag of its own.
MAYBE_INVERTED = Parameter("", "mask", "inverted")
MASK_INFINITIES = Parameter("add np.isinf(image) to the mask", "mask", "infinite")

_RADIUS, _SOURCE_MASK = named("search_radius"), named("source_mask")
SMALLER_BANKS = Message(
    "Lower ", _RADIUS, " or ", named("order"), ", or use a smaller training set."
)
NOTHING_KNOWN = Message(
    "The mask covers the whole image, or all that is not ignored, so there is no known pixel to "
    "continue from. Nonzero and NaN mean fill: is the mask inverted?",
    MAYBE_INVERTED,
)
NO_MARKS = (
    "There is no mask, and an image of dtype {} cannot mark holes with NaN. Pass "
    "inpaint_sobolev(image, mask), transform((image, mask)) or transform(image, mask=mask), "
    "where the mask is nonzero on the pixels to fill."
)
INFINITIES_STAY = Message(
    "The image has infinite values, which stay in the result. To have them filled, ",
    MASK_INFINITIES,
    ". To keep them without this warning, add their pixels to ",
    named("ignore_mask"),
    ".",
)


def nothing_to_copy(place: tuple[int, ...] | None = None) -> Message:
    """The message that the training set is empty: as a whole, or for the hole at some `place`."""
    where, ignore = "" if place is None else f" for the hole at {place}", named("ignore_mask")
    last = Message(", give another source, or put the hole into ", ignore, ".")
    return Message(
        f"The training set is empty{where}: every pixel that might be copied is a hole, infinite, ",
        Message("in ", ignore, ", outside ", _SOURCE_MASK, " or beyond ", _RADIUS),
        Message(". Widen ", _SOURCE_MASK, " (true means copy from here) or ", _RADIUS),
        ", or give another source." if place is None else last,
    )
