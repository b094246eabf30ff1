from .blocks cimport Blocks


cdef class Edges:
    cdef Blocks blocks
    cdef readonly Py_ssize_t count
    cdef int[::1] head, tail, marked
    cdef double[::1] weight, pull, scale, width, distance, stiffness
    cdef double[::1] unit, dual, row
    cdef bint has_dual
    cdef double penalty, mismatch

    cdef int allocate(self) except -1
    cdef void regroup(self, const int* group, double* work) noexcept nogil
    cdef void tighten(self, const double* x, double gamma, double smoothing) noexcept nogil
    cdef double measure(self, const double* x) noexcept nogil
    cdef void add_gradient(self, double* out) noexcept nogil
    cdef void add_curvature(self, const double* v, double* out) noexcept nogil
    cdef void follow(self, const double* step) noexcept nogil
    cdef double settle(self) noexcept nogil
    cdef void sum_stiffness(self, double* degree) noexcept nogil
    cdef void mark_closed(self) noexcept nogil
    cdef double softness(self) noexcept nogil


cdef inline void difference(Blocks b, Py_ssize_t i, Py_ssize_t j, const double* x, double* out) noexcept nogil:
    """The vector whose norm is the distance between clusters i and j."""
    cdef const double* first = x + i * b.ld
    cdef const double* second = x + j * b.ld
    cdef double ci = b.cos[i], cj = b.cos[j]
    cdef Py_ssize_t m
    for m in range(b.ld):
        out[m] = ci * first[m] - cj * second[m]
    out[i] = ci * first[i] - cj * b.sin[i] * second[i]
    out[j] = ci * b.sin[j] * first[j] - cj * second[j]
