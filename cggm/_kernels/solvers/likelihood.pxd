from .blocks cimport Blocks, Factor
from ..linalg cimport Congruence
from .state cimport State


cdef class Likelihood:
    cdef State state
    cdef Blocks blocks
    cdef Factor factor  # of the last matrix evaluated; its inverse after ``expand``
    cdef Congruence sandwich  # applies that inverse from both sides
    cdef double inflation  # the sum of the variance inflation factors, which scales the rounding error
    cdef double cancelled  # and what cancels in that sum, but adds to the error
    cdef bint single  # whether the conditioning allows products in single precision

    cdef double value(self, const double* x) noexcept nogil
    cdef void expand(self, const double* x, double* gradient, bint allow_single) noexcept nogil
    cdef void curvature(self, const double* v, double* out) noexcept nogil
    cdef void hessian(self, const double* v, double* out) noexcept nogil
    cdef void assess(self, const double* x, bint allow_single) noexcept nogil


cdef class CovarianceLikelihood(Likelihood):
    cdef double[::1] inverse  # P = inv(X)
    cdef double[::1] bent  # 2 P S P - P, in spectral form
    cdef double[::1] work
