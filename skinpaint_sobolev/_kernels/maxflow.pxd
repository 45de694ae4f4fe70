cimport cython
from libc.stdint cimport int8_t, int32_t


cdef struct Node:
    # Arc 2k leads forwards along axis k, and arc 2k + 1 backwards; so arc ^ 1 is the way back.
    int32_t neighbour[6]  # or -1
    float capacity[6]  # that is left on the arc to each neighbour
    float terminal  # the capacity that is left from the source or, if negative, to the sink
    int32_t next_active, time, depth
    int8_t tree, parent


@cython.final
cdef class Graph:
    cdef Node* nodes
    cdef int32_t* orphans
    cdef int32_t n_nodes, n_arcs, n_orphans, first_active, last_active, time

    cdef void reset(self, int32_t n_nodes) noexcept nogil
    cdef void solve(self) noexcept nogil
    cdef void gather(self) noexcept nogil
    cdef void activate(self, int32_t index) noexcept nogil
    cdef int grow(self, int32_t index) noexcept nogil
    cdef float bottleneck(self, int32_t index, float flow) noexcept nogil
    cdef void push(self, int32_t index, float flow) noexcept nogil
    cdef void orphan(self, int32_t index) noexcept nogil
    cdef void adopt(self, int32_t index) noexcept nogil
    cdef int32_t rooted_depth(self, int32_t index) noexcept nogil


cdef enum:
    SOURCE = 1
    FREE = 0
    SINK = -1


cdef inline void link(Graph graph, int32_t first, int arc, int32_t second, float forwards,
                      float backwards) noexcept nogil:
    """Join two nodes by the arc `arc` of the first, with a capacity in each sense."""
    graph.nodes[first].neighbour[arc], graph.nodes[first].capacity[arc] = second, forwards
    graph.nodes[second].neighbour[arc ^ 1], graph.nodes[second].capacity[arc ^ 1] = first, backwards
