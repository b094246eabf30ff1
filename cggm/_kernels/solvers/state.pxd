from .blocks cimport Blocks
from .edges cimport Edges

cdef enum:
    CARRIED = 3


cdef class State:
    cdef readonly Blocks blocks
    cdef readonly Edges edges
    cdef double[::1] x  # the current matrix
    cdef double[::1] S  # the matrix in the trace term
    cdef double[::1] Z  # the lasso's weights times their penalty
    cdef bint lasso  # whether any of them is positive
    cdef double[:, ::1] carried  # a path's earlier points, which are averaged along when clusters merge
    cdef int n_carried  # how many of those are in use
    cdef int[::1] group  # the cluster that each cluster is about to join
    cdef Blocks merged  # work space for the partition after that
    cdef double[::1] work

    cdef void merge(self, int K) noexcept nogil
    cdef void merge_into(self, const int* labels, int K) noexcept nogil
    cdef void coarsen(self, double* x) noexcept nogil
    cdef bint snap(self, double* x) noexcept nogil
    cdef void set_diagonal(self) noexcept nogil
    cdef int shrink(self) except -1
