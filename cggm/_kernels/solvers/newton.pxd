from .blocks cimport Blocks
from .direction cimport Direction
from .edges cimport Edges
from .likelihood cimport Likelihood
from .solver cimport Solver


cdef class Newton(Solver):
    cdef Blocks blocks
    cdef Edges edges
    cdef Likelihood likelihood
    cdef Direction direction
    cdef double[::1] trial  # the matrix that the line search is trying
    cdef double loss  # the objective at the state's matrix
    cdef double smooth_loss  # the objective less the clustering penalty, at the last matrix evaluated

    cdef Likelihood make_likelihood(self)
    cdef double evaluate(self, const double* x) noexcept nogil
    cdef void form_gradient(self, bint allow_single) noexcept nogil
    cdef void form_trial(self, double length) noexcept nogil
    cdef double line_search(self, double noise) noexcept nogil
    cdef int iterate(self, double tol) except -1 nogil
    cdef int minimize(self, double gamma, double smoothing, double tol) except -1 nogil
    cdef int approach(self, double gamma) except -1 nogil
    cdef int sharpen(self, double gamma, double smoothing) except -1 nogil
