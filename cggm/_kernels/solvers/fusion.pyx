"""Connected components: which clusters a set of closed edges joins."""

import numpy as np


cdef inline int find(int* parent, int k) noexcept nogil:
    while parent[k] != k:
        parent[k] = parent[parent[k]]
        k = parent[k]
    return k


cdef inline void join(int* parent, int head, int tail) noexcept nogil:
    cdef int first = find(parent, head), second = find(parent, tail)
    parent[max(first, second)] = min(first, second)


cdef int number(int* group, int K) noexcept nogil:
    """Turn parents into the components' numbers, by first appearance. Return how many there are."""
    cdef int k, count = 0
    # A parent comes before its children, so it has its final number by the time they ask for it.
    for k in range(K):
        if group[k] == k:
            group[k] = count
            count += 1
        else:
            group[k] = group[group[k]]
    return count


cdef int group_marked(Edges edges, int* group) noexcept nogil:
    """Number the components of the marked edges, and return how many there are."""
    cdef int k
    cdef Py_ssize_t e
    for k in range(edges.blocks.K):
        group[k] = k
    for e in range(edges.count):
        if edges.marked[e]:
            join(group, edges.head[e], edges.tail[e])
    return number(group, edges.blocks.K)


def components(int p, head, tail):
    """Each variable's component, by first appearance. On small graphs, SciPy's checks alone take far longer."""
    cdef const int[::1] heads = np.ascontiguousarray(head, np.intc), tails = np.ascontiguousarray(tail, np.intc)
    cdef int[::1] group = np.arange(p, dtype=np.intc)
    cdef Py_ssize_t e
    if heads.shape[0] != tails.shape[0]:
        raise ValueError("each edge needs two ends")
    for e in range(heads.shape[0]):
        if not (0 <= heads[e] < p and 0 <= tails[e] < p):
            raise ValueError("an edge leaves the graph")
        join(&group[0], heads[e], tails[e])
    number(&group[0], p)
    return np.asarray(group)
