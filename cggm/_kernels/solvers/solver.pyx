"""What the path loop asks of a solver. Each method that solves returns whether it converged."""


cdef class Solver:
    def __init__(self, State state, double tol, int maxiter, callback=None):
        self.state, self.tol, self.maxiter = state, tol, maxiter
        self.watch = Watch(callback)
        self.watch.clusters = self.capacity = state.blocks.K
        self.allocate()

    def solve(self, double gamma, bint warm=False, bint fuse=True):
        """Minimise at ``gamma``, from scratch or from the state's matrix, and merge the clusters that meet."""
        cdef bint converged
        with nogil:
            converged = self.advance(gamma, NULL) if warm else self.start(gamma)
            converged = (not fuse or self.fuse(gamma)) and converged
        return converged

    cdef int allocate(self) except -1:
        """Make work space for the present number of clusters."""
        raise NotImplementedError

    cdef int merge(self, int K) except -1 nogil:
        """Merge by ``state.group``, and release memory each time the count of clusters halves."""
        self.state.merge(K)
        self.watch.clusters = K
        if self.capacity >= 128 and 2 * K <= self.capacity:
            self.capacity = K
            with gil:
                self.state.shrink()
                self.allocate()
        return 0

    cdef int start(self, double gamma) except -1 nogil:
        """Minimise with nothing to start from."""
        with gil:
            raise NotImplementedError

    cdef int advance(self, double gamma, double* guess) except -1 nogil:
        """Minimise from the state's matrix, or from ``guess`` if there is one and it is better."""
        with gil:
            raise NotImplementedError

    cdef int fuse(self, double gamma) except -1 nogil:
        """Merge the clusters that the last solve left together, unless the solver does so as it goes."""
        return True
