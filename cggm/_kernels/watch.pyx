"""Lets Ctrl-C, stop flags and progress bars reach a loop that has released the GIL."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals


cdef extern from *:
    """
    #include <time.h>
    /* C11's clock, as Python's own is not in the stable ABI. */
    static double cggm_seconds(void)
    {
        struct timespec now;
        timespec_get(&now, TIME_UTC);
        return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
    }
    """
    double seconds "cggm_seconds"() noexcept nogil


# Taking a contended GIL costs milliseconds, so it is taken by the clock and not by the step.
cdef double INTERVAL = 0.1


@cython.final
cdef class Watch:
    """Calls ``callback(n_clusters)`` ten times a second. The callback stops the work by raising."""

    def __init__(self, callback=None):
        self.callback = callback
        self.last = seconds()

    cdef int poll(self) except -1 nogil:
        if 0 <= seconds() - self.last < INTERVAL:  # the clock may be set back
            return 0
        with gil:
            PyErr_CheckSignals()
            if self.callback is not None:
                self.callback(self.clusters)
        self.last = seconds()
        return 0
