from .state cimport State
from ..watch cimport Watch


cdef class Solver:
    cdef readonly State state
    cdef Watch watch  # listens for Ctrl-C, and reports progress
    cdef double tol
    cdef int maxiter  # steps in one solve
    cdef int capacity  # the number of clusters for which the work space was made
    cdef readonly Py_ssize_t iterations  # steps in all solves so far

    cdef int allocate(self) except -1
    cdef int merge(self, int K) except -1 nogil
    cdef int start(self, double gamma) except -1 nogil
    cdef int advance(self, double gamma, double* guess) except -1 nogil
    cdef int fuse(self, double gamma) except -1 nogil
