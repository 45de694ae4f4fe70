"""Put exceptions and the engine's messages into the command's terms."""

import re

from .._io.errors import CommandError
from ._parser import ENGINE_OPTIONS

_FLAGS = {
    name: "--" + name.replace("_", "-") for name in (*ENGINE_OPTIONS, "source_mask", "ignore_mask")
}
_PHRASES = {
    "blend=False": "--no-blend",
    "average=True": "--average",
    "add np.isinf(image) to the mask": "pass --nodata inf or --nodata -inf",
}
# A plain word such as "order" names an option only when a value follows it.
_OPTION = re.compile(r"\b(\w+)(?:='?([\w.+-]*\w)'?)?")


def explain(error: Exception) -> str:
    """Return the line that reports a failure."""
    if isinstance(error, CommandError | OSError):
        return str(error)
    if isinstance(error, MemoryError | ValueError):
        return as_flags(str(error)) or "out of memory; crop it to the area round the hole"
    return f"unexpected {type(error).__name__} ({error}); please report this as a bug"


def as_flags(message: str) -> str:
    """Spell keyword arguments as flags: ``patch_size=4`` becomes ``--patch-size 4``."""
    for phrase, flags in _PHRASES.items():
        message = message.replace(phrase, flags)
    message = _OPTION.sub(_as_flag, message)
    return f"{message} See --invert-mask." if re.search(r"inverted[.?]$", message) else message


def _as_flag(match: re.Match[str]) -> str:
    name, value = match.groups()
    if name not in _FLAGS or name == "blend" or not (value or "_" in name):
        return match[0]
    return f"{_FLAGS[name]} {value.lower()}" if value else _FLAGS[name]
