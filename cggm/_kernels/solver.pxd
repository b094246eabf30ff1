from .state cimport State
from .watch cimport Watch


cdef class Solver:
    cdef readonly State state
    cdef Watch watch
    cdef double tol
    cdef int maxiter, capacity
    cdef readonly Py_ssize_t iterations

    cdef int allocate(self) except -1
    cdef int merge(self, int K) except -1 nogil
    cdef int start(self, double gamma) except -1 nogil
    cdef int advance(self, double gamma, double* guess) except -1 nogil
    cdef int fuse(self, double gamma) except -1 nogil
