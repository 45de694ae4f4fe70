"""Messages of errors and warnings that know which parameters they mention.

A `Message` is a string, so it is raised as ``ValueError(Message(...))`` and reads as any other.
An interface that has other names for the parameters spells its `parts` in its own way.
"""

from typing import NamedTuple, Self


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


# Advice about the mask, which an interface may word as a flag of its own.
MAYBE_INVERTED = Parameter("", "mask", "inverted")
MASK_INFINITIES = Parameter("add np.isinf(image) to the mask", "mask", "infinite")

_RADIUS, _SOURCE_MASK = named("search_radius"), named("source_mask")
SMALLER_BANKS = Message(
    "Lower ", _RADIUS, " or ", named("order"), ", or use a smaller training set."
)
NOTHING_TO_COPY = Message(
    "The training set is empty: every pixel that might be copied is a hole, infinite, ",
    Message("in ", named("ignore_mask"), ", outside ", _SOURCE_MASK, " or beyond ", _RADIUS),
    Message(". Widen ", _SOURCE_MASK, " (true means copy from here) or ", _RADIUS),
    ", or give another source.",
)
