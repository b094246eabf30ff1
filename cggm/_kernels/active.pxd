from .blocks cimport Blocks
from .likelihood cimport Likelihood
from .state cimport State
from .watch cimport Watch


cdef class ActiveSet:
    cdef Likelihood likelihood
    cdef State state
    cdef Blocks blocks
    cdef Watch watch
    cdef double[::1] factor, vector, sign, along, curved
    cdef int[::1] entry
    cdef int count, capacity
    cdef double inflated, boost, remainder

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
