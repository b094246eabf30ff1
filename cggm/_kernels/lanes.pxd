# Small loops for either precision, written so that compilers vectorise them.

from cython cimport floating

cdef enum:
    LANES = 16  # the single-precision numbers in a cache line


cdef inline floating at_least(floating a, floating b) noexcept nogil:
    return a if a > b else b


cdef inline floating inner(const floating* a, const floating* b, Py_ssize_t n) noexcept nogil:
    """Vectorised only in the kernels that setup.py lets add in any order."""
    cdef floating total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += a[i] * b[i]
    return total


# A tile is LANES rows of LANES numbers. Loops of that fixed length become shuffles.
cdef inline void read_transposed(const floating* corner, Py_ssize_t ld, floating* out) noexcept nogil:
    cdef floating[LANES * LANES] tile
    cdef Py_ssize_t i, j
    for i in range(LANES):
        for j in range(LANES):
            tile[i * LANES + j] = corner[i * ld + j]
    for i in range(LANES):
        for j in range(LANES):
            out[j * LANES + i] = tile[i * LANES + j]


cdef inline void write_tile(const floating* tile, floating* corner, Py_ssize_t ld) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(LANES):
        for j in range(LANES):
            corner[i * ld + j] = tile[i * LANES + j]
