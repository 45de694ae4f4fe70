"""The two ways in which the command tells the user that something is off."""

import warnings


class CommandError(Exception):
    """A problem that the user can cure. The message is shown as it is, on one line."""


def warn(message: str) -> None:
    """Report something that the user should know, and carry on."""
    warnings.warn(message, UserWarning, stacklevel=2)
