"""Choosing among the fields of a hole's restarts, and merging them."""

import numpy as np

from skinpaint_sobolev._patches.pipeline import propose
from skinpaint_sobolev._patches.selection import merge

from .scenes import disc
from .stages import Stages

SHAPE = (256, 256)


def test_merging_puts_no_ghost_on_the_plain_parts_of_the_winner():
    centres = np.random.default_rng(0).integers(0, 256, (40, 2))
    image = np.where(np.any([disc(SHAPE, 9, centre) for centre in centres], 0), 0.2, 0.9)
    stages = Stages(image, disc(SHAPE, 28), n_trials=4)
    fields = propose(stages.searcher, stages.plan)
    target = fields[0].target
    plain, before = target.planes[-1, target.flat] == 0, target.values()
    assert np.ptp([field.target.values() for field in fields], 0)[:, plain].max() > 0.5
    merge(stages.hole, fields, np.full(4, 0.25))
    assert abs(target.values() - before)[:, plain].max() < 1 / 255
