from cython cimport floating


cdef class Mixer:
    cdef int p, ld
    cdef int count  # points seen since the last restart
    cdef double size  # the squared norm of the last move
    cdef double[::1] point  # what the last call returned
    cdef float[::1] move, stride  # from that point's forerunner to its image, and to the point itself
    cdef float[:, ::1] move_changes, image_changes  # a row for each step in memory
    cdef double[:, ::1] gram  # of the rows of move_changes
    cdef double[::1] overlap  # of each of those rows with ``move``

    cdef void restart(self) noexcept nogil
    cdef void extrapolate(self, int newest) noexcept nogil


cdef void mix(Mixer mixer, floating* image, const floating* root) noexcept nogil
