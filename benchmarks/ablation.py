"""Switch off each gate, preset and stage of the default method in turn, and show what that costs.

    python -m benchmarks.ablation [--photos FOLDER ...] [--holes 400] [--only NAME ...]

A cell is the rise of the mean error in percent, its standard error, and in brackets the share of
the holes that the switch bears on. The error is LPIPS, or the RMS error where there is one answer.
"""

import argparse
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from skinpaint_sobolev._patches import (
    bridges,
    drawing,
    hairlines,
    hole,
    outliers,
    pipeline,
    plan,
    presets,
    propagation,
    registration,
)

from . import kinds


class Switch(NamedTuple):
    """A function of the method, and what it is to return when it is off."""

    owner: Any
    name: str
    off: Callable[..., Any]  # takes its usual result, and then its arguments


def _nothing(name: str, owner: Any = pipeline) -> Switch:
    return Switch(owner, name, lambda *_: None)


def _unchanged(name: str, owner: Any = presets) -> Switch:
    return Switch(owner, name, lambda _, first, *rest: first)


def _never(kind: str) -> Switch:
    return Switch(plan, "classify", lambda usual, _: usual._replace(**{kind: False}))


def _without(step: str) -> Switch:
    return Switch(plan.Planner, "plan", lambda usual, *_: replace(usual, **{step: False}))


def _unfinished(step: str) -> Switch:
    return Switch(plan.Planner, "_finish", lambda usual, *_: replace(usual, **{step: False}))


def _effort(**changes: Any) -> Switch:
    return Switch(
        plan.Planner, "registration", lambda usual, *_: usual and usual._replace(**changes)
    )


def _search(**changes: Any) -> Switch:
    return Switch(plan.Planner, "_adapted", lambda usual, *_: usual.searching(**changes))


def _cut(**changes: Any) -> Switch:
    return Switch(plan.Planner, "_cut", lambda usual, *_: usual and replace(usual, **changes))


def _no_draft(cut: presets.Cut | None) -> presets.Cut | None:
    return presets.FIRM_PIECES if cut == presets.DRAFT_PIECES else cut


def _scene_for(preset: presets.Preset) -> Switch:
    return Switch(
        plan.Planner, "_preset", lambda usual, *_: presets.SCENE if usual == preset else usual
    )


SWITCHES = {
    "uniform background": _nothing("find_background"),
    "halo": _unchanged("without_halo", outliers),
    "remnants": _unchanged("without_remnants", outliers),
    "drawings": _nothing("trace"),
    "shaded drawings": Switch(drawing, "_is_shaded", lambda *_: False),
    "registration": _nothing("registration", plan.Planner),
    "symmetries": _effort(symmetries=False),
    "steep perspective": _effort(steep=False),
    "reliable copy": Switch(pipeline, "register", lambda usual, *_: usual._replace(copy=None)),
    "restarts": Switch(plan.Planner, "_count", lambda *_: 1),
    **{f"kind: {kind}": _never(kind) for kind in plan.Kind._fields},
    "preset: texture": _scene_for(presets.TEXTURE),
    "preset: margin": _scene_for(presets.MARGIN),
    "widening": _unchanged("widened"),
    "coarser start": _unchanged("for_size"),
    "given values": _unchanged("for_given_values"),
    "margins' reach": _unchanged("for_margins"),
    "edges": _unchanged("without_expectation"),
    "slopes": _unchanged("for_slopes"),
    "colour weights": _nothing("find_colours", hole),
    "bridges": Switch(pipeline, "find_bridges", lambda *_: []),
    "bold bridges in textures": Switch(
        pipeline, "find_bridges", lambda _, hole, __: bridges.find_bridges(hole)
    ),
    "restart along bridges": Switch(pipeline, "losses", lambda usual, *_: 0 * usual),
    "joined strokes": _nothing("_find_gap", propagation),
    "bridges in drawings": _unchanged("_bridged", drawing),
    "graph cuts": _nothing("_cut", plan.Planner),
    "differences in the cuts": _cut(structure_weight=0),
    "no cuts in narrow margins": Switch(
        plan.Planner,
        "_cut",
        lambda usual, planner, _: usual or (presets.PIECES if planner.kind.margin else None),
    ),
    "firm pieces": Switch(plan.Planner, "_cut", lambda usual, *_: usual and presets.PIECES),
    "pieces of a draft": Switch(plan.Planner, "_cut", lambda usual, *_: _no_draft(usual)),
    "reuse in the cuts": _cut(reuse_penalty=0),
    "cuts at finer levels": _cut(width=0),
    "phase along the cuts": _cut(keep_phase=False),
    "upright warps": Switch(registration.WarpSearch, "_upright", lambda _, __, warp, ___: warp),
    "merging": _without("merge"),
    "kriging alone": _nothing("fill_hairlines", hairlines),
    "block matching": _nothing("_cells", plan.Planner),
    "contrast matching": _unfinished("match_contrast"),
    "reuse penalty": _search(reuse_penalty=0),
    "expectation": _search(expectation_weight=0),
    "no expectation in small holes": Switch(plan.Planner, "_is_small", lambda *_: False),
    "excess texture": _search(excess_penalty=0),
    "creases": _unfinished("crease_share"),
    "level of counts": _unfinished("level_noise"),
}
OPTIONS = {
    "finite differences": {"order": 0},
    "causal order": {"priority": "raster"},
    "blending": {"blend": False},
}


def patched(switch: Switch, choose: Callable[[Any, Any], Any]) -> Any:
    """A context in which `choose` picks between a function's usual result and the other."""
    function = getattr(switch.owner, switch.name)

    def call(*args: Any) -> Any:
        usual = function(*args)
        return choose(usual, switch.off(usual, *args))

    return mock.patch.object(switch.owner, switch.name, call)


def _differ(usual: Any, other: Any) -> bool:
    return len(usual) != len(other) if isinstance(usual, list) else bool(np.any(usual != other))


def errors(args: argparse.Namespace, kind: str, number: int) -> list[float]:
    """A hole's usual error, and then its error with each chosen switch off."""
    case, bearing = kinds.make_case(args, kind, number), set()

    def watch(name: str, usual: Any, other: Any) -> Any:
        if usual is not other and (usual is None or other is None or _differ(usual, other)):
            bearing.add(name)
        return usual

    with ExitStack() as stack:  # one fill shows which switches need no other
        for name, switch in SWITCHES.items():
            stack.enter_context(patched(switch, partial(watch, name)))
        usual = kinds.fill(case, number)
    found = [kinds.error(case, usual)]
    for name in args.only:
        filled = kinds.fill(case, number, **OPTIONS[name]) if name in OPTIONS else usual
        if name in bearing:
            with patched(SWITCHES[name], lambda _, other: other):
                filled = kinds.fill(case, number)
        found.append(found[0] if np.array_equal(filled, usual) else kinds.error(case, filled))
    return found


def cell(usual: np.ndarray, without: np.ndarray) -> str:
    """The paired change of the mean error, its standard error, and the share of changed holes."""
    changes = 100 * (without - usual) / usual.mean()
    if not changes.any():
        return ""
    deviation = changes.std(ddof=1) / np.sqrt(len(changes))
    return f"{changes.mean():+.1f} ±{deviation:.1f} ({np.mean(changes != 0):.0%})"


def print_rows(names: Iterable[str], tables: dict[str, np.ndarray]) -> None:
    """Print each switch's cells. A kind's table has the usual errors, then a row for each name."""
    for row, name in enumerate(names, 1):
        cells = {kind: cell(table[0], table[row]) for kind, table in tables.items()}
        print(f"{name}:", "; ".join(f"{kind} {text}" for kind, text in cells.items() if text))


def main() -> None:
    """Print a line for each switch and each kind of hole that it changes."""
    parser = argparse.ArgumentParser("python -m benchmarks.ablation", description=__doc__)
    names = [*SWITCHES, *OPTIONS]
    parser.add_argument("--only", nargs="+", choices=names, default=names, metavar="NAME")
    kinds.add_arguments(parser, 400)
    args = parser.parse_args()
    tables = {kind: np.array(rows).T for kind, rows in kinds.each_hole(partial(errors, args), args)}
    print("holes:", ", ".join(f"{kind} {table.shape[1]}" for kind, table in tables.items()))
    print_rows(args.only, tables)


if __name__ == "__main__":
    main()
