"""The minimum cut of a grid graph, against SciPy's maximum flow."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.sparse import csgraph

from skinpaint_sobolev._kernels.maxflow import minimum_cut


def grid_graph(shape, most_terminal, seed):
    """Random whole capacities, of which some are 0, on a grid that lacks some of its edges."""
    rng, numbers = np.random.default_rng(seed), np.arange(np.prod(shape)).reshape(shape)
    neighbours = np.full((numbers.size, 2 * len(shape)), -1, np.int32)
    for axis in range(len(shape)):
        lines = np.moveaxis(numbers, axis, 0)
        joined = rng.random(lines[1:].shape) < 0.9
        near, far = lines[:-1][joined], lines[1:][joined]
        neighbours[near, 2 * axis], neighbours[far, 2 * axis + 1] = far, near
    terminals = rng.integers(-most_terminal, most_terminal + 1, numbers.size)
    terminals *= rng.random(numbers.size) < rng.uniform(0.05, 1)
    return neighbours, rng.integers(0, 12, neighbours.shape), terminals


def source_side(neighbours, capacities, terminals):
    """The nodes that the source still reaches after SciPy's maximum flow."""
    n, (tails, arcs) = len(terminals), np.nonzero(neighbours >= 0)
    matrix = np.zeros((n + 2, n + 2), np.int32)
    matrix[tails, neighbours[tails, arcs]] = capacities[tails, arcs]
    matrix[n, :n], matrix[:n, n + 1] = terminals.clip(0), (-terminals).clip(0)
    left = matrix - csgraph.maximum_flow(sparse.csr_matrix(matrix), n, n + 1).flow.toarray()
    reached = csgraph.breadth_first_order(sparse.csr_matrix(left > 0), n)[0]
    return np.isin(np.arange(n), reached)


@pytest.mark.parametrize("shape", [(1,), (40,), (2, 2), (17, 19), (6, 7, 5)])
@pytest.mark.parametrize("most_terminal", [3, 60])
def test_the_cut_is_scipys(shape, most_terminal):
    for seed in range(8):
        neighbours, *weights = grid_graph(shape, most_terminal, seed)
        found = minimum_cut(neighbours, *(np.float32(each) for each in weights))
        assert_array_equal(found, source_side(neighbours, *weights))
