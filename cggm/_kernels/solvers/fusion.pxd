from .edges cimport Edges


cdef int group_marked(Edges edges, int* group) noexcept nogil
