cdef class Blocks:
    cdef readonly int p, K  # the numbers of variables and of clusters
    cdef readonly int ld  # the length of a row of a block matrix, with its padding
    cdef Py_ssize_t n  # K ld, the length of a block matrix
    cdef int[::1] labels  # each variable's cluster

    # One value for each cluster
    cdef double[::1] size
    cdef double[::1] root, dof  # the square roots of the size, and of the size less one
    cdef double[::1] cos, sin  # 1 / root and dof / root, which rotate to the spectral form

    cdef void measure(self) noexcept nogil
    cdef void unite(self, Blocks fine, const int* group, int K) noexcept nogil
    cdef void coarsen(self, Blocks fine, const int* group, const double* x, double* out) noexcept nogil
    cdef void refine(self, Blocks fine, const int* group, const double* x, double* out) noexcept nogil
    cdef void to_spectral(self, double* x) noexcept nogil
    cdef void from_spectral(self, double* x) noexcept nogil
    cdef void read(self, const double* values, double* x) noexcept nogil
    cdef void write(self, const double* x, double* values) noexcept nogil
    cdef double[::1] embed(self, const double[:, ::1] full)


cdef inline Py_ssize_t value_count(Py_ssize_t K) noexcept nogil:
    return K * (K + 3) // 2


cdef class Factor:
    cdef Blocks blocks
    cdef double logdet
    cdef double[::1] matrix  # the Cholesky factor of the spectral form, or its inverse after ``invert``

    cdef bint compute(self, const double* x) noexcept nogil
    cdef void invert(self) noexcept nogil
    cdef void write_inverse(self, double* out) noexcept nogil
