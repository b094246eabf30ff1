cdef class Watch:
    cdef object callback
    cdef double last  # when the GIL was last taken
    cdef int clusters

    cdef int poll(self) except -1 nogil
