from cython cimport floating


cdef class Spectral:
    cdef int p, ld
    cdef double error  # of the last estimate, relative to the matrix
    cdef float[:, ::1] vectors  # one in each row
    cdef float[:, :, ::1] scratch
    cdef float[:, ::1] rows
    cdef double[::1] values, images  # the anchor's eigenvalues, and f of them
    cdef double[:, :, ::1] anchor  # its matrix and f of that; in single precision there is none
    cdef double[::1] work
    cdef int[::1] integers


cdef bint estimate(Spectral self, double rho, const floating* B, double allowed, floating* out) noexcept nogil
cdef bint renew(Spectral self, double rho, floating* B, floating* work, floating* out) noexcept nogil
