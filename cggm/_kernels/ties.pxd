from .blocks cimport Blocks
from .edges cimport Edges
from .likelihood cimport Likelihood


cdef class Ties:
    cdef Blocks blocks
    cdef Edges edges
    cdef Likelihood likelihood
    cdef double[::1] loose, variance, degree
    cdef bint any

    cdef void find(self, const double* free) noexcept nogil
    cdef bint spread(self) noexcept nogil
    cdef void withhold(self, double* residual) noexcept nogil
    cdef void restore(self, const double* residual, double* out) noexcept nogil
