"""Anderson's acceleration of a fixed-point iteration on matrices (Walker and Ni 2011).

Each step maps a point to its image, and the difference is its move. The next point is the mix of the last few images
whose moves, mixed alike, come nearest to zero. Only differences are kept, so single precision is enough for them.
"""

cimport cython
from cython cimport floating
from scipy.linalg.cython_blas cimport saxpy, sdot
from scipy.linalg.cython_lapack cimport dposv

from ..simd cimport vectorized

from ..._runtime.arrays import aligned_zeros

import numpy as np

cdef enum:
    MEMORY = 8

cdef double RIDGE = 1e-5  # of the normal equations' diagonal, which single precision has rounded
cdef double SETBACK = 9  # a move whose square grows by this factor empties the memory


cdef inline double dot(float[::1] a, float[::1] b) noexcept nogil:
    cdef int n = a.shape[0], one = 1
    return sdot(&n, &a[0], &one, &b[0], &one)


@cython.final
cdef class Mixer:
    """For p rows of ``ld`` numbers. Entry (i, j) is measured in units of root[i] * root[j]."""

    def __init__(self, int p, int ld):
        self.p, self.ld, self.count = p, ld, 0
        self.point, self.gram = aligned_zeros((p * ld,), np.float64), np.zeros((MEMORY, MEMORY))
        self.overlap = np.zeros(MEMORY)
        self.move, self.stride = aligned_zeros((2, p * ld), np.float32)
        self.move_changes, self.image_changes = aligned_zeros((2, MEMORY, p * ld), np.float32)

    cdef void restart(self) noexcept nogil:
        """Forget all steps, as the map has changed."""
        self.count = 0

    cdef void extrapolate(self, int newest) noexcept nogil:
        """Subtract from ``stride`` the image changes, in the mix whose move changes best explain ``move``."""
        cdef int used = min(self.count - 1, MEMORY), n = self.move.shape[0], rows = MEMORY, one = 1, failed, a, b
        cdef double[MEMORY * MEMORY] system
        cdef double[MEMORY] shares
        cdef float factor
        for a in range(used):
            self.gram[a, newest] = dot(self.move_changes[a], self.move_changes[newest])
            self.gram[newest, a] = self.gram[a, newest]
            self.overlap[a] += self.gram[a, newest]  # the move has grown by the newest change
        self.overlap[newest] = dot(self.move_changes[newest], self.move)
        for a in range(used):
            shares[a] = self.overlap[a]
            for b in range(used):
                system[a * MEMORY + b] = self.gram[a, b] * (1 + RIDGE if a == b else 1)
        dposv(b"L", &used, &one, system, &rows, shares, &rows, &failed)
        if failed:
            self.count = 1
            return
        for a in range(used):
            factor = -shares[a]
            saxpy(&n, &factor, &self.image_changes[a, 0], &one, &self.stride[0], &one)


cdef vectorized record(Mixer mixer, const floating* image, const floating* root, int slot) noexcept nogil:
    """Note how the move and the image have changed, and make the move the next stride."""
    cdef int i, j, p = mixer.p
    cdef Py_ssize_t at
    cdef const double* point = &mixer.point[0]
    cdef float* move = &mixer.move[0]
    cdef float* stride = &mixer.stride[0]
    cdef float* move_change = &mixer.move_changes[slot, 0]
    cdef float* image_change = &mixer.image_changes[slot, 0]
    for i in range(p):
        at = <Py_ssize_t> i * mixer.ld
        for j in range(p):
            move_change[at + j] = <float> (image[at + j] - point[at + j]) / <float> (root[i] * root[j]) - move[at + j]
        for j in range(p):
            image_change[at + j] = stride[at + j] + move_change[at + j]
        for j in range(p):
            move[at + j] += move_change[at + j]
            stride[at + j] = move[at + j]


cdef vectorized take_stride(Mixer mixer, floating* image, const floating* root) noexcept nogil:
    cdef int i, j, p = mixer.p
    cdef double* point = &mixer.point[0]
    cdef const float* stride = &mixer.stride[0]
    for i in range(p):
        for j in range(p):
            point[j] += stride[j] * root[i] * root[j]
            image[j] = <floating> point[j]
        point, stride, image = point + mixer.ld, stride + mixer.ld, image + mixer.ld


cdef void mix(Mixer mixer, floating* image, const floating* root) noexcept nogil:
    """Replace ``image``, which is that of the point last returned, by the next point."""
    cdef Py_ssize_t i
    cdef int slot = max(mixer.count - 2, 0) % MEMORY
    cdef double size
    if mixer.count == 0:
        for i in range(mixer.point.shape[0]):
            mixer.point[i], mixer.move[i] = image[i], 0
        mixer.count = 1
        return
    record(mixer, image, root, slot)
    size = dot(mixer.move, mixer.move)
    if mixer.count > 1 and size < SETBACK * mixer.size:
        mixer.extrapolate(slot)
        mixer.count += 1
    else:
        mixer.count = 2
    mixer.size = size
    take_stride(mixer, image, root)
