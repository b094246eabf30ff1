from .blocks cimport Blocks
from .edges cimport Edges
from .likelihood cimport Likelihood


cdef class Ties:
    cdef Blocks blocks
    cdef Edges edges
    cdef Likelihood likelihood
    cdef double[::1] loose  # 0 for an entry that is pinned or tied, and 1 for the rest
    cdef double[::1] variance  # of each cluster
    cdef double[::1] degree  # each cluster's stiffness, for one member
    cdef bint any  # whether some edge is tight enough to tie

    cdef void find(self, const double* free) noexcept nogil
    cdef bint spread(self) noexcept nogil
    cdef void withhold(self, double* residual) noexcept nogil
    cdef void restore(self, const double* residual, double* out) noexcept nogil
