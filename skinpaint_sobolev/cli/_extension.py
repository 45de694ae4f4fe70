"""The margins that ``--extend`` asks for."""

import argparse
import re

from .._io import CommandError
from .._io.canvas import Margins

_LENGTH = r"\d+(\.\d+)?%|\d+"


def check_size(text: str) -> str:
    """Return the text of a size, once its form is checked."""
    lengths = text.split(",")
    is_margins = len(lengths) in (1, 2, 4) and all(re.fullmatch(_LENGTH, n) for n in lengths)
    if not (is_margins or re.fullmatch(r"\d+x\d+", text)):
        raise argparse.ArgumentTypeError(
            "expected a margin, such as 50 or 10%, or X,Y, or LEFT,TOP,RIGHT,BOTTOM, or a new size "
            f"such as 1920x1080, not {text!r}"
        )
    return text


def margins_for(text: str, shape: tuple[int, ...]) -> Margins:
    """Return the margins for a picture of some shape, as a viewer shows it."""
    if len(shape) < 2:
        raise CommandError("it is a signal, which --extend cannot grow; pad it with NaN instead")
    height, width = shape[-2:]
    if "x" in text:
        across, down = (
            int(new) - old for new, old in zip(text.split("x"), (width, height), strict=True)
        )
        if min(across, down) < 0:
            raise CommandError(
                f"it is {width}x{height}, so --extend {text} would crop it; give a larger size"
            )
        return (down // 2, down - down // 2), (across // 2, across - across // 2)
    lengths = zip(text.split(",") * 4, (width, height) * 2, strict=False)
    left, top, right, bottom = (
        round(float(n[:-1]) * side / 100) if n[-1] == "%" else int(n) for n, side in lengths
    )
    return (top, bottom), (left, right)
