from .blocks cimport Blocks


cdef class Edges:
    cdef Blocks blocks
    cdef readonly Py_ssize_t count

    # One value for each edge
    cdef int[::1] head, tail  # the two clusters
    cdef int[::1] marked  # 1 for an edge whose clusters are to be averaged or merged
    cdef double[::1] weight  # summed over the pairs of members
    cdef double[::1] pull  # gamma times the weight: the most force that the edge can exert
    cdef double[::1] scale  # the mean diagonal value at its two ends
    cdef double[::1] width  # the distance below which the edge is closed, and its penalty a parabola
    cdef double[::1] distance
    cdef double[::1] stiffness  # the pull over the larger of distance and width: the curvature across the edge

    # One row for each edge
    cdef double[::1] unit  # the difference of the two clusters' rows, over the larger of distance and width
    cdef double[::1] dual  # what the Newton model expects ``unit`` to be after the step

    cdef double[::1] row  # work space
    cdef bint has_dual  # False until a step has set ``dual``
    cdef double penalty  # the clustering penalty at the last matrix measured
    cdef double mismatch  # the squared gap between the true forces and the expected ones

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
