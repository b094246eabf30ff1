"""Lets Ctrl-C, stop flags and progress bars reach a loop that has released the GIL."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport monotonic

# Taking a contended GIL costs milliseconds, so it is taken by the clock and not by the step.
cdef double INTERVAL = 0.1


@cython.final
cdef class Watch:
    """Calls ``callback(n_clusters)`` ten times a second. The callback stops the work by raising."""

    def __init__(self, callback=None):
        self.callback = callback
        self.due = monotonic() + INTERVAL

    cdef int poll(self) except -1 nogil:
        if monotonic() < self.due:
            return 0
        with gil:
            PyErr_CheckSignals()
            if self.callback is not None:
                self.callback(self.clusters)
        self.due = monotonic() + INTERVAL
        return 0
