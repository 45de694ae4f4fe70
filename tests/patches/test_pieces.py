"""Deep holes are made of large real pieces, which are joined by graph cuts."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

from skinpaint_sobolev import replay_fill
from skinpaint_sobolev._core.target import Target
from skinpaint_sobolev._kernels.cuts import Cutter, DataTerm, Seams
from skinpaint_sobolev._kernels.memory import Bank, Grid
from skinpaint_sobolev._kernels.state import Banks
from skinpaint_sobolev._kernels.tables import Colours
from skinpaint_sobolev._patches.pipeline import carry_out

from .scenes import disc, error, fill
from .stages import Stages

PHOTO = data.chelsea()[40:260, 150:400]
HOLE = disc(PHOTO.shape[:2], 40)


def seam_share(nnf, points):
    """The share of hole pixels whose right neighbour is of another piece."""
    beside = (np.diff(points, axis=0) == (0, 0, 1)).all(1)
    return (np.diff(nnf, axis=0) != (0, 0, 0, 1)).any(1)[beside].mean()


def test_the_cut_leaves_far_fewer_seams():
    stages = Stages(PHOTO, HOLE)
    with_cut, without = (
        carry_out(stages.searcher, plan)[0].target
        for plan in (stages.plan, replace(stages.plan, cut=None))
    )
    assert seam_share(with_cut.nnf, with_cut.points) < 0.7 * seam_share(without.nnf, without.points)


@pytest.mark.parametrize(
    ("radius", "options", "cut"),
    [(40, {}, True), (20, {}, False), (40, {"n_trials": 1}, False), (40, {"average": True}, False)],
)
def test_only_a_deep_hole_is_cut_and_not_in_haste(radius, options, cut):
    assert bool(Stages(PHOTO, disc(HOLE.shape, radius), **options).plan.cut) == cut


def test_pieces_are_plain_copies_of_allowed_pixels_without_blending():
    allowed = np.indices(HOLE.shape)[0] < 190
    out, info = fill(PHOTO, HOLE, blend=False, source_mask=allowed, return_info=True)
    assert_array_equal(replay_fill(np.where(HOLE[..., None], 0, PHOTO), info, channel_axis=-1), out)
    sources = replay_fill(np.float32(allowed & ~HOLE), info)
    assert sources[HOLE].all()


def test_threads_and_the_holes_content_change_nothing():
    photo, hole = data.coffee(), disc((400, 600), 110)  # large enough to be cut again in runs
    other = np.where(hole[..., None], 255 - photo, photo)
    assert_array_equal(fill(other, hole, workers=3), fill(photo, hole))


def test_guided_pieces_follow_their_draft():
    photo, hole = PHOTO[:, :248], HOLE[:, :248]
    draft = photo.reshape(55, 4, 62, 4, 3).mean((1, 3))
    free, guided = (
        sum(error(fill(photo, hole, blend=False, seed=n, **given), photo, hole) for n in range(4))
        for given in ({}, {"guide": draft})
    )
    assert guided < 0.6 * free


def test_pieces_come_from_a_training_image():
    gravel = data.gravel()
    truth, hole = gravel[:160, :160], disc((160, 160), 40)
    out = fill(truth, hole, source=gravel[256:, 256:])
    assert 0.8 < out[hole].std() / truth[hole].std() < 1.2
    assert error(out, truth, hole) < 2 * truth.std()


@pytest.mark.parametrize("structure_weight", [0, 2])
@pytest.mark.parametrize("seed", range(4))
def test_an_expansion_is_the_best_of_all_moves(structure_weight, seed):
    rng, grid = np.random.default_rng(seed), Grid((1, 3, 3), (0, 2, 2))
    wide = Grid((1, 12, 12), (0, 2, 2))
    planes = rng.random((2, wide.size), np.float32)
    bank = Bank(wide, planes, np.empty(0, np.intp), coverage=np.ones(wide.size, np.float32))
    source, banks = wide.inner(planes)[0, 0].astype(float), Banks([bank])
    target = Target(grid, np.ones(grid.shape, bool), 1, 2)
    points, shifts, offered = target.points[:, 1:], rng.integers(1, 3, (9, 2)), np.array([6, 5])
    target.nnf[:, :2], target.nnf[:, 2:] = 0, points + shifts
    wanted, costs = rng.random((9, 1), np.float32), rng.random(9, np.float32) / 2
    taking = 4 * abs(source[*(points + offered).T] - wanted[:, 0])
    keeping = costs.copy()

    def gap(point, one, other):
        own, down, right = (
            source[*point + one + step] - source[*point + other + step]
            for step in [(0, 0), (1, 0), (0, 1)]
        )
        return np.sqrt(own**2 + structure_weight * ((down - own) ** 2 + (right - own) ** 2))

    edges = [(i, i + step) for i in range(9) for step in (1, 3)[i % 3 == 2 :] if i + step < 9]
    table = {
        (i, j, a, b): sum(
            gap(points[k], *np.where([[a], [b]], offered, shifts[[i, j]])) for k in (i, j)
        )
        for (i, j), a, b in itertools.product(edges, (False, True), (False, True))
    }

    def energy(takes):
        seams = sum(table[i, j, takes[i], takes[j]] for i, j in edges)
        return seams + np.where(takes, taking, keeping).sum()

    seams = Seams(target.canvas(), banks, Colours([1], 1), structure_weight, 1)
    distance = banks, np.zeros((1, 3), np.int32), wanted, np.full(9, 4, np.float32), 0
    term = DataTerm(*distance, costs, np.zeros(wide.size, np.int32), 0)
    origin, box = np.int32([[0, 0, *offered]]), np.int32([[0, 0, 3, 3]])
    Cutter(seams, 0, 9).offer(origin, np.zeros(1, np.float32), box, term)
    least = min(map(energy, itertools.product((False, True), repeat=9)))
    assert energy((target.nnf[:, 2:] - points == offered).all(1)) == pytest.approx(least, 1e-5)


def test_the_cut_copies_fewer_sources_over_and_over():
    photo = data.coffee()[100:340, 300:560]
    hole = disc(photo.shape[:2], 55, (120, 200))  # a sliver of ground is left at its side
    stages = Stages(photo, hole)
    plan, stutters = stages.plan, []
    for cut in plan.cut, replace(plan.cut, reuse_penalty=0):
        nnf = carry_out(stages.searcher, replace(plan, cut=cut))[0].target.nnf
        uses = np.unique(nnf, axis=0, return_counts=True)[1]
        stutters.append(uses[uses > 3].sum())
    assert stutters[0] < 0.7 * stutters[1]
