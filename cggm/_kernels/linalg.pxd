from cython cimport floating
from libc.string cimport memcpy, memset


cdef double[::1] zeros(Py_ssize_t n)
cdef int[::1] integers(Py_ssize_t n)
cdef double dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil
cdef void axpy(double factor, const double* x, double* y, Py_ssize_t n) noexcept nogil
cdef void multiply(const double* a, const double* b, double* out, int K, int ld) noexcept nogil
cdef void symmetrize(double* a, int K, int ld) noexcept nogil
cdef bint cholesky(double* a, int K, int ld) noexcept nogil
cdef void rotate(double* x, double* y, int n, double cos, double sin) noexcept nogil
cdef void forward_solve(const double* factor, double* b, int K, int ld) noexcept nogil
cdef void cholesky_solve(const double* factor, double* b, int K, int ld) noexcept nogil
cdef void cholesky_invert(double* factor, int K, int ld) noexcept nogil
cdef void symmetric_product(
    const floating* a, bint flip_a, const floating* b, bint flip_b, floating* out, int K, int ld
) noexcept nogil
cdef void sandwich(
    const floating* a, bint transpose, const floating* x, floating* work, floating* out, int K, int ld
) noexcept nogil


cdef inline void copy(const double* source, double* target, Py_ssize_t n) noexcept nogil:
    memcpy(target, source, n * sizeof(double))


cdef inline void clear(double* target, Py_ssize_t n) noexcept nogil:
    memset(target, 0, n * sizeof(double))


cdef class Congruence:
    cdef int K, ld
    cdef bint single
    cdef double[::1] matrix, work

    cdef void load(self, const double* matrix, int K, int ld, bint single) noexcept nogil
    cdef void apply(self, const double* x, double* out, bint transpose) noexcept nogil
