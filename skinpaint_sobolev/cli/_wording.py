"""Put exceptions and the engine's messages into the command's terms."""

from .._core.messages import MASK_INFINITIES, MAYBE_INVERTED, Message, Parameter, given, named
from .._io import CommandError
from ._parser import ENGINE_OPTIONS

_FLAGGED = (*ENGINE_OPTIONS, "source_mask", "ignore_mask", "guide")
_PHRASES = {
    given("blend", False): "--no-blend",
    given("average", True): "--average",
    named("time_axis"): "--sequence",
    MASK_INFINITIES: "pass --nodata inf or --nodata -inf",
    MAYBE_INVERTED: " See --invert-mask.",
}


def explain(error: Exception) -> str:
    """Return the line that reports a failure."""
    if isinstance(error, CommandError | OSError):
        return str(error)
    if isinstance(error, MemoryError | ValueError):
        return as_flags(error) or "out of memory; crop it to the area round the hole"
    return f"unexpected {type(error).__name__} ({error}); please report this as a bug"


def as_flags(problem: Exception | str) -> str:
    """Spell the parameters of an error or a warning as flags, such as ``--patch-size 4``."""
    message = problem.args[0] if isinstance(problem, Exception) and problem.args else problem
    return _spell(message) if isinstance(message, Message) else str(problem)


def _spell(part: str | Parameter) -> str:
    if isinstance(part, Message):
        return "".join(map(_spell, part.parts))
    if isinstance(part, str):
        return part
    if part in _PHRASES:
        return _PHRASES[part]
    if part.name not in _FLAGGED:
        return part.text
    flag = "--" + part.name.replace("_", "-")
    return flag if part.value is None else f"{flag} {part.value.lower()}"
