from .blocks cimport Blocks
from .edges cimport Edges
from .likelihood cimport Likelihood
from ..linalg cimport Congruence


cdef class Preconditioner:
    cdef Blocks blocks
    cdef Edges edges
    cdef Likelihood likelihood
    cdef Congruence sandwich  # applies ``matrix`` from both sides
    cdef bint spectral  # whether L and C are diagonalised together, or the single product serves
    cdef double[::1] matrix  # their common basis, or B of the single product
    cdef double[::1] eigenvalues  # of L in that basis
    cdef double[::1] damping  # the inverse curvature of each entry in that basis
    cdef double[::1] coarse  # the Cholesky factor for changes of the diagonal
    cdef double[::1] degree  # each cluster's stiffness, for one member
    cdef double[::1] column  # the single product's factor on each cluster's contrasts; otherwise work space
    cdef double[::1] ridge  # added to the diagonal of C under the lasso
    cdef double[::1] built_stiffness  # each edge's, at the last build
    cdef double drift  # how far the matrix has moved since the last build, relatively; infinity forces a new one
    cdef double[::1] work  # for LAPACK
    cdef int[::1] integer_work

    cdef void update(self, const double* x) noexcept nogil
    cdef bint is_stale(self) noexcept nogil
    cdef void set_ridge(self, const double* x) noexcept nogil
    cdef void write_variances(self, double* out) noexcept nogil
    cdef void build_product(self, const double* x, bint with_edges) noexcept nogil
    cdef bint build_spectral(self) noexcept nogil
    cdef void apply(self, double* out) noexcept nogil
