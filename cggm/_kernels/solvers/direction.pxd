from .active cimport ActiveSet
from .blocks cimport Blocks
from .likelihood cimport Likelihood
from .precondition cimport Preconditioner
from .state cimport State
from .ties cimport Ties
from ..watch cimport Watch


cdef class Direction:
    cdef State state
    cdef Blocks blocks
    cdef Likelihood likelihood
    cdef Preconditioner preconditioner
    cdef Ties ties
    cdef ActiveSet active
    cdef Watch watch

    # Matrices in the coordinates of blocks.pyx
    cdef double[::1] gradient  # of the smooth part of the objective; the caller fills it
    cdef double[::1] step  # the result
    cdef double[::1] slope  # the smooth model's gradient at the end of the step
    cdef double[::1] residual  # minus the whole model's gradient on the free entries; zero on the pinned ones
    cdef double[::1] search  # the direction of conjugate gradients
    cdef double[::1] turned  # work space: the preconditioned residual, or the Hessian times the search
    cdef double[::1] sign  # the side of zero on which each entry is taken to lie
    cdef double[::1] free  # 1 for an entry that may move, and 0 for one that is pinned at zero
    cdef double[::1] first_step, first_sign  # before anything was pinned; the fallback if pinning fails

    cdef double boost  # a factor on the lasso, above 1 only while a cold start eases it down
    cdef double goal  # the size of the residual at which conjugate gradients stop
    cdef double remainder  # the size of the residual that was left
    cdef double decrease  # of the objective along the step, to first order
    cdef double spent  # recent iterations of conjugate gradients; older ones count less
    cdef double budget  # the iterations that cost as much as the active set's explicit factor
    cdef Py_ssize_t changes  # how many entries the last pass pinned or released
    cdef int patience  # the most iterations in one run of conjugate gradients
    cdef bint projected  # whether the step is the fallback, which the line search must cut off at zero

    cdef double precondition(self) noexcept nogil
    cdef int conjugate_gradients(self, double floor, double forcing) except -1 nogil
    cdef int iterative(self, double floor, double forcing) except -1 nogil
    cdef int find(self, double floor, double forcing) except -1 nogil
    cdef double lasso(self, const double* x) noexcept nogil
