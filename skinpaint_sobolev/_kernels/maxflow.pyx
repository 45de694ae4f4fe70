"""The minimum cut of a grid graph, by the max-flow algorithm of Boykov and Kolmogorov [1].

One search tree grows from the source, and one from the sink. Where they meet, flow is pushed along
the path. That cuts some nodes off from their roots, and these orphans look for new parents. When
neither tree can grow, the source's tree is the smallest source side of any minimum cut.

References
----------
.. [1] Y. Boykov and V. Kolmogorov, "An experimental comparison of min-cut/max-flow algorithms for
       energy minimization in vision", IEEE TPAMI, 2004.
"""

cimport cython

import numpy as np

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport INT32_MAX, int32_t

cdef enum:
    ROOT = 6  # in place of the arc to a node's parent
    ORPHAN = 7
    INACTIVE = -1  # in place of the next active node


@cython.final
cdef class Graph:
    """Room for a graph of up to `most_nodes` nodes on a grid with `ndim` axes."""

    def __cinit__(self, Py_ssize_t most_nodes, int ndim):
        self.n_arcs = 2 * ndim
        self.nodes = <Node*>PyMem_Malloc(most_nodes * sizeof(Node))
        self.orphans = <int32_t*>PyMem_Malloc(most_nodes * sizeof(int32_t))
        if not self.nodes or not self.orphans:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.nodes)
        PyMem_Free(self.orphans)

    cdef void reset(self, int32_t n_nodes) noexcept nogil:
        """Start a graph of `n_nodes` nodes that have no arcs."""
        cdef int32_t index, arc
        self.n_nodes = n_nodes
        for index in range(n_nodes):
            self.nodes[index].terminal = 0
            for arc in range(6):
                self.nodes[index].neighbour[arc] = -1

    cdef void solve(self) noexcept nogil:
        """Push the maximum flow. The nodes whose `tree` is then SOURCE are one side of the cut."""
        cdef Node* node
        cdef int32_t index, tail, head
        cdef int arc
        cdef float flow
        self.first_active, self.n_orphans, self.time = INACTIVE, 0, 0
        self.gather()
        for index in range(self.n_nodes):
            node = &self.nodes[index]
            node.tree = (node.terminal > 0) - (node.terminal < 0)
            node.parent, node.next_active, node.time, node.depth = ROOT, INACTIVE, 0, 1
            if node.tree != FREE:
                self.activate(index)
        while self.first_active != INACTIVE:
            index = self.first_active
            node = &self.nodes[index]
            arc = self.grow(index) if node.tree != FREE else -1
            if arc < 0:
                self.first_active = INACTIVE if node.next_active == index else node.next_active
                node.next_active = INACTIVE
                continue
            tail, head = index, node.neighbour[arc]
            if node.tree == SINK:
                tail, head, arc = head, tail, arc ^ 1
            flow = self.bottleneck(head, self.bottleneck(tail, self.nodes[tail].capacity[arc]))
            self.nodes[tail].capacity[arc] -= flow
            self.nodes[head].capacity[arc ^ 1] += flow
            self.push(tail, flow)
            self.push(head, flow)
            self.time += 1
            while self.n_orphans:
                self.n_orphans -= 1
                self.adopt(self.orphans[self.n_orphans])

    cdef inline void gather(self) noexcept nogil:
        """Pass each node's terminal capacity on to later nodes, as far as the arcs allow.

        That changes no cut's rank. Most small capacities cancel or add up, and few paths are left.
        """
        cdef Node* node
        cdef Node* other
        cdef int32_t index
        cdef int arc
        cdef float flow
        for index in range(self.n_nodes):
            node = &self.nodes[index]
            for arc in range(self.n_arcs):
                if node.neighbour[arc] > index:
                    other = &self.nodes[node.neighbour[arc]]
                    flow = max(min(node.terminal, node.capacity[arc]), -other.capacity[arc ^ 1])
                    node.capacity[arc] -= flow
                    other.capacity[arc ^ 1] += flow
                    node.terminal -= flow
                    other.terminal += flow

    cdef inline void activate(self, int32_t index) noexcept nogil:
        """Queue a node from which its tree may grow. The last in the queue points to itself."""
        if self.nodes[index].next_active != INACTIVE:
            return
        if self.first_active == INACTIVE:
            self.first_active = index
        else:
            self.nodes[self.last_active].next_active = index
        self.nodes[index].next_active = self.last_active = index

    cdef inline int grow(self, int32_t index) noexcept nogil:
        """Give a node its free neighbours as children; return an arc to the other tree, or -1."""
        cdef Node* node = &self.nodes[index]
        cdef Node* other
        cdef int arc
        for arc in range(self.n_arcs):
            if node.neighbour[arc] < 0:
                continue
            other = &self.nodes[node.neighbour[arc]]
            if other.tree == node.tree or not residual(node, arc, other, node.tree) > 0:
                continue
            if other.tree != FREE:
                return arc
            other.tree, other.parent = node.tree, arc ^ 1
            other.time, other.depth = node.time, node.depth + 1
            self.activate(node.neighbour[arc])
        return -1

    cdef inline float bottleneck(self, int32_t index, float flow) noexcept nogil:
        """As much of `flow` as fits between a node and its terminal."""
        cdef Node* node = &self.nodes[index]
        cdef Node* parent
        while node.parent != ROOT:
            parent = &self.nodes[node.neighbour[node.parent]]
            flow = min(flow, residual(parent, node.parent ^ 1, node, node.tree))
            node = parent
        return min(flow, node.tree * node.terminal)

    cdef inline void push(self, int32_t index, float flow) noexcept nogil:
        """Send `flow` between a node and its terminal, and orphan the nodes that it cuts off."""
        cdef Node* node = &self.nodes[index]
        cdef Node* parent
        cdef int arc
        cdef float outwards = node.tree * flow
        while node.parent != ROOT:
            arc = node.parent
            parent = &self.nodes[node.neighbour[arc]]
            parent.capacity[arc ^ 1] -= outwards
            node.capacity[arc] += outwards
            if not residual(parent, arc ^ 1, node, node.tree) > 0:
                self.orphan(index)
            index, node = node.neighbour[arc], parent
        node.terminal -= outwards
        if node.terminal == 0:
            self.orphan(index)

    cdef inline void orphan(self, int32_t index) noexcept nogil:
        self.nodes[index].parent = ORPHAN
        self.orphans[self.n_orphans] = index
        self.n_orphans += 1

    cdef inline void adopt(self, int32_t index) noexcept nogil:
        """Give an orphan the parent that is nearest to the root, or else set it free."""
        cdef Node* node = &self.nodes[index]
        cdef Node* other
        cdef int32_t depth, least = INT32_MAX
        cdef int arc, best = ORPHAN
        for arc in range(self.n_arcs):
            if node.neighbour[arc] >= 0:
                other = &self.nodes[node.neighbour[arc]]
                if other.tree == node.tree and residual(other, arc ^ 1, node, node.tree) > 0:
                    depth = self.rooted_depth(node.neighbour[arc])
                    if depth < least:
                        best, least = arc, depth
        if best != ORPHAN:
            node.parent, node.time, node.depth = best, self.time, least + 1
            return
        for arc in range(self.n_arcs):
            if node.neighbour[arc] >= 0 and self.nodes[node.neighbour[arc]].tree == node.tree:
                other = &self.nodes[node.neighbour[arc]]
                if residual(other, arc ^ 1, node, node.tree) > 0:
                    self.activate(node.neighbour[arc])
                if other.parent == arc ^ 1:
                    self.orphan(node.neighbour[arc])
        node.tree = FREE

    cdef inline int32_t rooted_depth(self, int32_t index) noexcept nogil:
        """A node's number of arcs from its terminal, or INT32_MAX if it descends from an orphan.

        The nodes on a sound path are stamped with the time, which cuts the next walk short.
        """
        cdef Node* node = &self.nodes[index]
        cdef int32_t left, depth = 0
        while node.time != self.time:
            if node.parent == ORPHAN:
                return INT32_MAX
            if node.parent == ROOT:
                node.time, node.depth = self.time, 1
                break
            node, depth = &self.nodes[node.neighbour[node.parent]], depth + 1
        left = depth = depth + node.depth
        node = &self.nodes[index]
        while node.time != self.time:
            node.time, node.depth = self.time, left
            node, left = &self.nodes[node.neighbour[node.parent]], left - 1
        return depth


cdef inline float residual(const Node* parent, int arc, const Node* child, int tree) noexcept nogil:
    """The capacity that is left between a parent and the child at its `arc`, towards the sink."""
    return parent.capacity[arc] if tree == SOURCE else child.capacity[arc ^ 1]


def minimum_cut(const int32_t[:, ::1] neighbours, const float[:, ::1] capacities,
                const float[::1] terminals):
    """Which of n nodes lie on the source's side, given the (n, 2 ndim) arcs that `Node` holds."""
    cdef Graph graph = Graph(neighbours.shape[0], neighbours.shape[1] // 2)
    cdef int32_t index, arc
    graph.reset(neighbours.shape[0])
    for index in range(graph.n_nodes):
        graph.nodes[index].terminal = terminals[index]
        for arc in range(graph.n_arcs):
            graph.nodes[index].neighbour[arc] = neighbours[index, arc]
            graph.nodes[index].capacity[arc] = capacities[index, arc]
    graph.solve()
    return np.array([graph.nodes[index].tree == SOURCE for index in range(graph.n_nodes)])
