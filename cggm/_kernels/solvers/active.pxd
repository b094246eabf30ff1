from .blocks cimport Blocks
from .likelihood cimport Likelihood
from .state cimport State
from ..watch cimport Watch


cdef class ActiveSet:
    cdef Likelihood likelihood
    cdef State state
    cdef Blocks blocks
    cdef Watch watch
    cdef int[::1] entry  # the positions of the free entries
    cdef int count, capacity  # how many are free, and how many may be
    cdef double[::1] factor  # the Cholesky factor of their Hessian
    cdef double[::1] vector  # work space, with a value for each of them
    cdef double[::1] sign  # of each entry; zero if it is pinned
    cdef double[::1] along  # the direction of the present move
    cdef double[::1] curved  # the Hessian times that direction
    cdef double inflated  # the mean variance inflation factor from which this method may take over
    cdef double boost, remainder  # as in Direction

    cdef double price(self) noexcept nogil
    cdef bint solve(self, double boost, double floor, double forcing, double* step, double* slope) except -1 nogil
    cdef int allocate(self) except -1
    cdef int copies(self, int at) noexcept nogil
    cdef void put(self, double* matrix, int at, double value) noexcept nogil
    cdef void column(self, int at, double* out) noexcept nogil
    cdef bint begin(self) except -1 nogil
    cdef bint release(self, const double* slope) except -1 nogil
    cdef void pin(self, int position) noexcept nogil
    cdef bint aim(self, const double* step, const double* slope) noexcept nogil
    cdef bint descend(self, double curvature, double* step, double* slope) noexcept nogil
