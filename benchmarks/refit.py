"""Refit the default method's tuned constants, by a randomised factorial trial.

    python -m benchmarks.refit PATTERN [PATTERN ...] [--kinds photo] [--holes 1000]

A pattern, such as ``presets.SCENE.*`` or ``blending.contrast.*``, names some constants; with none,
all are listed. Each hole is filled twice: with each constant raised or lowered at random, and with
the opposite choices. The changes of error and time are then regressed on those choices. Where one
way is clearly better, its value is printed: set it in the code, and run this again.
"""

import argparse
import dataclasses
import fnmatch
import importlib
import math
import pkgutil
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

from skinpaint_sobolev import _patches

from . import cases, kinds
from .measure import timed

MODULES = {
    found.name.removeprefix(f"{_patches.__name__}."): importlib.import_module(found.name)
    for found in pkgutil.walk_packages(_patches.__path__, f"{_patches.__name__}.")
}


def _numbers(name: str, value: Any) -> Iterator[tuple[str, float]]:
    """The numbers in a constant, which may be a preset, by their dotted names."""
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from _numbers(f"{name}.{field.name}", getattr(value, field.name))
    elif type(value) in (int, float) and value and math.isfinite(value):
        yield name, value


def constants() -> dict[str, tuple[str, list[str], float]]:
    """By full name, each constant's module, its path within that, and its value."""
    return {
        f"{module}.{path}": (module, path.split("."), number)
        for module in MODULES
        for name, value in vars(MODULES[module]).items()
        if name.isupper()
        for path, number in _numbers(name, value)
    }


def moved(name: str, value: float, factor: float) -> float:
    """A constant times a factor. A count stays whole, and the side of a patch odd."""
    if name.endswith("patch"):
        return value + (2 if factor > 1 else -2)
    return max(round(value * factor), 1) if isinstance(value, int) else value * factor


def _replaced(owner: Any, path: list[str], value: float) -> Any:
    if not path:
        return value
    inner = _replaced(getattr(owner, path[0]), path[1:], value)
    return dataclasses.replace(owner, **{path[0]: inner})


def contrast(args: argparse.Namespace, chosen: dict, kind: str, number: int) -> list[float]:
    """A hole's random choices, and the errors and times with them and with their opposites."""
    case, found = kinds.make_case(args, kind, number), []
    signs = cases.seeded("signs", kind, number, args.salt).choice([-1, 1], len(chosen))
    for powers in (signs, -signs):
        with ExitStack() as stack:
            for (name, (module, path, value)), power in zip(chosen.items(), powers, strict=True):
                value = moved(name, value, args.step ** float(power))
                whole = _replaced(getattr(MODULES[module], path[0]), path[1:], value)
                stack.enter_context(mock.patch.object(MODULES[module], path[0], whole))
            filled, seconds = timed(partial(kinds.fill, case, number))
        found += [kinds.error(case, filled), seconds]
    return [*signs, *found]


def report(chosen: dict, rows: np.ndarray, step: float) -> None:
    """Print the effect of raising each constant, on the error and on the time, in percent."""
    signs, (first, second) = rows[:, :-4], np.split(rows[:, -4:], 2, 1)
    terms = np.c_[signs, np.ones(len(rows))]  # the second fill of a hole finds the caches warm
    changes = 100 * (first - second) / (first + second).mean(0)
    effects = np.linalg.lstsq(terms, changes)[0]
    deviation = (changes - terms @ effects)[:, 0].std(ddof=terms.shape[1]) / math.sqrt(len(rows))
    print(f"  the standard error of an effect on the error is {deviation:.1f}")
    for (name, (*_, value)), (error, time) in zip(chosen.items(), effects, strict=False):
        better = moved(name, value, step if error < 0 else 1 / step)
        advice = f"  try {better:.3g}" if abs(error) > 2 * deviation else ""
        print(f"  {name:52}{value:8.3g}  error {error:+5.1f}  time {time:+5.1f}{advice}")


def main() -> None:
    """Run the trial on each chosen kind of hole."""
    parser = argparse.ArgumentParser("python -m benchmarks.refit", description=__doc__)
    parser.add_argument("patterns", nargs="*", help="of the constants' names")
    parser.add_argument("--step", type=float, default=1.5, help="the factor that they move by")
    kinds.add_arguments(parser, 1000)
    args, known = parser.parse_args(), constants()
    chosen = {name: known[name] for one in args.patterns for name in fnmatch.filter(known, one)}
    if not chosen:
        parser.exit(message="".join(f"{name} = {known[name][2]}\n" for name in known))
    for kind, rows in kinds.each_hole(partial(contrast, args, chosen), args):
        if len(rows) < 2 * len(chosen) + 2:
            parser.error(
                f"{len(rows)} holes are too few for {len(chosen)} constants: raise --holes"
            )
        print(f"{kind}: {len(rows)} holes")
        report(chosen, np.array(rows), args.step)


if __name__ == "__main__":
    main()
