from cython cimport floating


cdef struct Edge:
    double rate, shift
    double diagonal  # the force on the diagonal values, while the force's row is worked on
    double square, slope  # the force's squared norm, and minus half its derivative in the shift
    double shrink  # the factor that puts the force exactly on its ball's edge, or one


cdef class Forces:
    cdef int p, ld, count
    cdef bint any  # whether some edge pulls at all
    cdef const int[::1] head, tail
    cdef const double[::1] pull  # the bound on each force's norm
    cdef double[::1] root_pull
    cdef double[::1] degree, diagonal  # for each variable, sums over its edges: of root_pull, and of the forces
    cdef unsigned char[::1] storage
    cdef Edge* edges


cdef void set_rates(Forces self, double rho, const floating* sizes) noexcept nogil
cdef void push(Forces self, const floating* X, floating* forces, const floating* sizes, floating* total) noexcept nogil
