from .active cimport ActiveSet
from .blocks cimport Blocks
from .likelihood cimport Likelihood
from .precondition cimport Preconditioner
from .state cimport State
from .ties cimport Ties
from .watch cimport Watch


cdef class Direction:
    cdef State state
    cdef Blocks blocks
    cdef Likelihood likelihood
    cdef Preconditioner preconditioner
    cdef Ties ties
    cdef ActiveSet active
    cdef Watch watch
    cdef double[::1] gradient, step, slope, residual, search, turned, sign, free, first_step, first_sign
    cdef double boost, goal, remainder, decrease, spent, budget
    cdef Py_ssize_t changes
    cdef int patience
    cdef bint projected

    cdef double precondition(self) noexcept nogil
    cdef int conjugate_gradients(self, double floor, double forcing) except -1 nogil
    cdef int iterative(self, double floor, double forcing) except -1 nogil
    cdef int find(self, double floor, double forcing) except -1 nogil
    cdef double lasso(self, const double* x) noexcept nogil
