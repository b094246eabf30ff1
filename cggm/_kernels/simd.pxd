cdef extern from "simd.h" nogil:
    # A function with this return type is compiled once for each vector width.
    ctypedef void vectorized "CGGM_VECTORIZED void"
    double inner "cggm_inner"(const double* a, const double* b, Py_ssize_t n) noexcept
    # Treats subnormal numbers as zero, and returns the mode to restore before any Python code runs.
    unsigned flush_subnormals "cggm_flush_subnormals"() noexcept
    void restore_mode "cggm_restore_mode"(unsigned mode) noexcept


# fmax and fmin are library calls, which stop a loop from being vectorised.
cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b
