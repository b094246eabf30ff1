from .blocks cimport Blocks
from .edges cimport Edges
from .likelihood cimport Likelihood
from .linalg cimport Congruence


cdef class Preconditioner:
    cdef Blocks blocks
    cdef Edges edges
    cdef Likelihood likelihood
    cdef Congruence sandwich
    cdef double[::1] matrix, damping, coarse, degree, column, eigenvalues, ridge, built_stiffness, work
    cdef int[::1] integer_work
    cdef bint spectral
    cdef double drift

    cdef void update(self, const double* x) noexcept nogil
    cdef bint is_stale(self) noexcept nogil
    cdef void set_ridge(self, const double* x) noexcept nogil
    cdef void write_variances(self, double* out) noexcept nogil
    cdef void build_product(self, const double* x, bint with_edges) noexcept nogil
    cdef bint build_spectral(self) noexcept nogil
    cdef void apply(self, double* out) noexcept nogil
