"""The default method from top to bottom: measure a hole, plan its fill, and carry the plan out."""

from dataclasses import replace

from .._core.job import Fill
from .._core.options import Options
from .analysis.boundary import sample_boundary
from .analysis.outliers import exclude_outliers
from .analysis.statistics import describe, describe_boundary
from .analysis.uniformity import find_background
from .blending.mixing import Mixer
from .finalize import finalize
from .hole import Hole
from .plan import boundary_width, make_plan, may_be_drawing, plan_copy, plan_registration
from .proposals import propose
from .registration.copies import find_known_copy
from .registration.transforms import register
from .search.patchmatch import Searcher
from .search.refinement import refine_all
from .selection.rounds import select
from .structure.drawing import trace


def fill_hole(hole: Hole, options: Options, wide_margin: int) -> Fill:
    """Fill a hole. A copy of what it held is sought up to `wide_margin` pixels round it."""
    # 1. The data may hold the answer: an exact repeat, a lattice, or the same place again.
    # A guide overrules it, and may ask for the very objects that a background would keep out.
    background = None if hole.guidance or hole.sparseness else find_background(hole)
    if not hole.guidance and (copy := find_known_copy(hole, background, options, wide_margin)):
        hole.work.advance(hole.job.region.size)
        return finalize(Mixer(copy.hole), [copy], plan_copy(copy), options)

    # 2. Measure the hole's surroundings, less what the fill should not continue.
    hole, background = (hole, None) if hole.guidance else exclude_outliers(hole, background)
    mixer = Mixer(hole)
    stats = describe(hole, mixer, background)
    boundary = sample_boundary(hole, boundary_width(stats, options))
    stats = replace(stats, boundary=describe_boundary(boundary))

    # 3. Look for curves that explain the boundary, and for transforms under which it recurs.
    drawing = trace(boundary) if may_be_drawing(stats) else None
    transforms = register(boundary, plan_registration(stats, drawing, options), options)

    # 4. Decide.
    plan = make_plan(stats, drawing, transforms, options)

    # 5. Propose coarse fills, keep the best, and refine them to full resolution.
    searcher = Searcher(options, hole, transforms.shifts)
    fields = select(searcher, propose(searcher, plan), plan)
    return finalize(mixer, refine_all(searcher, fields), plan, options)
