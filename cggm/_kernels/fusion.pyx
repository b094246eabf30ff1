"""The fusion check: which clusters a set of closed edges joins."""


cdef inline int find(int* parent, int k) noexcept nogil:
    while parent[k] != k:
        parent[k] = parent[parent[k]]
        k = parent[k]
    return k


cdef int group_marked(Edges edges, int* group) noexcept nogil:
    """Number the components of the marked edges by first appearance, and return how many there are."""
    cdef int k, first, second, count = 0
    cdef Py_ssize_t e
    for k in range(edges.blocks.K):
        group[k] = k
    for e in range(edges.count):
        if edges.marked[e]:
            first, second = find(group, edges.head[e]), find(group, edges.tail[e])
            group[max(first, second)] = min(first, second)
    # A parent comes before its children, so it has its final number by the time they ask for it.
    for k in range(edges.blocks.K):
        if group[k] == k:
            group[k] = count
            count += 1
        else:
            group[k] = group[group[k]]
    return count
