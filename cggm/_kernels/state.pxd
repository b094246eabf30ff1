from .blocks cimport Blocks
from .edges cimport Edges

cdef enum:
    CARRIED = 3


cdef class State:
    cdef readonly Blocks blocks
    cdef readonly Edges edges
    cdef Blocks merged
    cdef int[::1] group
    cdef double[::1] x, S, Z, work
    cdef double[:, ::1] carried
    cdef int n_carried
    cdef bint lasso

    cdef void merge(self, int K) noexcept nogil
    cdef void merge_into(self, const int* labels, int K) noexcept nogil
    cdef void coarsen(self, double* x) noexcept nogil
    cdef bint snap(self, double* x) noexcept nogil
    cdef void set_diagonal(self) noexcept nogil
    cdef int shrink(self) except -1
