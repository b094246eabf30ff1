cdef class Watch:
    cdef object callback
    cdef double due
    cdef int clusters

    cdef int poll(self) except -1 nogil
