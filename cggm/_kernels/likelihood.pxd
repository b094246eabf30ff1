from .blocks cimport Blocks, Factor
from .linalg cimport Congruence
from .state cimport State


cdef class Likelihood:
    cdef State state
    cdef Blocks blocks
    cdef Factor factor
    cdef Congruence sandwich
    cdef double inflation
    cdef bint single

    cdef double value(self, const double* x) noexcept nogil
    cdef void expand(self, const double* x, double* gradient, bint allow_single) noexcept nogil
    cdef void curvature(self, const double* v, double* out) noexcept nogil
    cdef void hessian(self, const double* v, double* out) noexcept nogil
    cdef void assess(self, const double* x, bint allow_single) noexcept nogil


cdef class CovarianceLikelihood(Likelihood):
    cdef double[::1] inverse, bent, work
