# For the rough solver's kernels, in which the compiler may reorder a sum to vectorise it. See setup.py.

from cython cimport floating

cdef enum:
    LANES = 16  # the single-precision numbers in a cache line


cdef inline floating at_least(floating a, floating b) noexcept nogil:
    return a if a > b else b


cdef inline floating inner(const floating* a, const floating* b, Py_ssize_t n) noexcept nogil:
    cdef floating total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += a[i] * b[i]
    return total
