"""A rough, quick solver of the penalised problem, for scores that need only a few digits.

ADMM (Boyd et al. 2011) splits the likelihood from the penalties, in a metric relative to the matrix's diagonal.

* The likelihood's step applies a smooth function to a symmetric matrix's eigenvalues. That matrix moves little, so the
  last eigenvectors nearly diagonalise it, and the first-order formula of Daleckii and Krein does the step in four
  matrix products. The eigenvectors are renewed only when the formula's error would show.
* The penalties' step is a soft threshold, given a force on each edge. The forces take projected gradient steps, which
  hold up where variables fuse.

All arrays have rows of ``ld`` numbers, a multiple of sixteen, padded with zeros. They may be in single precision.
"""

from cython cimport floating
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_lapack cimport dsyevd, ssyevd

from .linalg cimport sandwich
from .mixing cimport Mixer, mix
from .simd cimport flush_subnormals, restore_mode, vectorized
from .watch cimport Watch

import numpy as np

cdef double RHO = 1.3  # about the likelihood's curvature, in the relative metric
cdef double MAX_RHO = 1e3
cdef double RELAXATION = 1.6
cdef double SHIFT_TOL = 0.02  # a force this close to the edge of its ball is scaled onto it
cdef double RENEW = 4  # eigenvectors are renewed once their neglected term is this many times the tolerance

cdef enum:
    LANES = 16


cdef inline floating at_least(floating a, floating b) noexcept nogil:
    return a if a > b else b


cdef inline double inner(const floating* a, const floating* b, int ld) noexcept nogil:
    cdef floating[LANES] lanes
    cdef int block, t
    cdef double total = 0
    for t in range(LANES):
        lanes[t] = 0
    for block in range(ld // LANES):
        for t in range(LANES):
            lanes[t] += a[block * LANES + t] * b[block * LANES + t]
    for t in range(LANES):
        total += lanes[t]
    return total


cdef struct Shape:
    int p, ld, n_edges
    const int* head
    const int* tail
    const double* pull
    double* rate
    double* shift
    double lambda_s, rho, largest, error, change


cdef vectorized form_argument(
    Shape* s, const floating* X, const floating* dual, const floating* S, const floating* root, floating* out
) noexcept nogil:
    cdef int i, j
    cdef floating rho = s.rho, scale
    for i in range(s.p):
        for j in range(s.p):
            scale = root[i] * root[j]
            out[j] = rho * X[j] / scale - (dual[j] + S[j]) * scale
        X, dual, S, out = X + s.ld, dual + s.ld, S + s.ld, out + s.ld


cdef vectorized apply_function(Shape* s, floating* B, floating* work) noexcept nogil:
    """B becomes f(B) to first order in its off-diagonal, where f(x) solves rho f - 1 / f = x. Sets ``error``."""
    cdef int i, j
    cdef floating* f = work
    cdef floating* radical = work + s.ld
    cdef floating* weight = work + 2 * s.ld
    cdef floating* relative = work + 3 * s.ld
    cdef floating* row
    cdef floating own_f, own_radical
    cdef double x
    memset(work, 0, 4 * s.ld * sizeof(floating))
    for i in range(s.p):
        x = B[i * s.ld + i]
        radical[i] = sqrt(x * x + 4 * s.rho)
        f[i] = (x + radical[i]) / (2 * s.rho) if x > 0 else 2 / (radical[i] - x)
        weight[i] = 1 / f[i]
    s.error = 0
    for i in range(s.p):
        row, own_f, own_radical = B + i * s.ld, f[i], radical[i]
        row[i] = 0
        for j in range(s.p):
            row[j] *= (own_f + f[j]) / (own_radical + radical[j])
            relative[j] = row[j] * weight[j]
        s.error += inner(relative, row, s.ld) * weight[i] / s.p
        row[i] = own_f


cdef vectorized relax(
    Shape* s, floating* theta, const floating* X, const floating* dual, const floating* root, floating* centre
) noexcept nogil:
    """Undo theta's scaling, and write the point that the penalties' step pulls towards."""
    cdef int i, j
    cdef floating ahead = RELAXATION, behind = 1 - RELAXATION, give = 1 / s.rho, scale
    for i in range(s.p):
        for j in range(s.p):
            scale = root[i] * root[j]
            theta[j] *= scale
            centre[j] = ahead * theta[j] + behind * X[j] + dual[j] * (scale * scale * give)
        theta, X, dual, centre = theta + s.ld, X + s.ld, dual + s.ld, centre + s.ld


cdef inline void advance(
    Shape* s, int e, const floating* X, floating* force, const floating* sizes, floating* work
) noexcept nogil:
    """A projected gradient step, in a metric that gives each entry of the force its own rate.

    Entry m becomes (size_m force_m + rate gap_m) / (size_m + shift), for the least shift that keeps the force in its
    ball. Newton's method finds the shift, from the last one.
    """
    cdef int i = s.head[e], j = s.tail[e], m, _step
    cdef const floating* first = X + i * s.ld
    cdef const floating* second = X + j * s.ld
    cdef floating* aim = work
    cdef floating* slope = work + s.ld
    cdef floating rate = s.rate[e], shift = s.shift[e], one = 1, inverse, shrink
    cdef double norm = 0, pull = s.pull[e]
    for m in range(s.ld):
        aim[m] = sizes[m] * force[m] + rate * (first[m] - second[m])
    # The difference of the two diagonal values has the place of the larger one.
    m = i if sizes[i] > sizes[j] else j
    aim[m], aim[i + j - m] = sizes[m] * (force[i] + force[j]) + rate * (first[i] - second[j]), 0
    if shift == 0:
        shift = at_least(sqrt(inner(aim, aim, s.ld)) / pull - s.largest, 0.0)
    for _step in range(8):
        for m in range(s.ld):
            inverse = one / (sizes[m] + shift)
            force[m] = aim[m] * inverse
            slope[m] = force[m] * inverse
        norm = sqrt(inner(force, force, s.ld))
        if norm == 0 or (shift == 0 and norm <= pull):
            shift = 0
            break
        shift = at_least(shift + (norm / pull - 1) * norm * norm / inner(force, slope, s.ld), 0.0)
        if fabs(norm - pull) < SHIFT_TOL * pull:
            break
    s.shift[e] = shift if isfinite(shift) else 0
    shrink = pull / norm if norm > pull or shift > 0 else 1
    for m in range(s.ld):
        force[m] *= shrink


cdef vectorized push(
    Shape* s, const floating* X, floating* forces, const floating* root, floating* work, floating* total
) noexcept nogil:
    """Step the forces towards the differences in ``X``, unless it is NULL, and sum them into the rows of ``total``."""
    cdef int e, i, j, m
    cdef floating* force
    cdef floating* row
    memset(total, 0, <size_t> s.p * s.ld * sizeof(floating))
    for m in range(s.ld):
        work[m] = root[m] * root[m] if m < s.p else 1
    for e in range(s.n_edges):
        i, j, force = s.head[e], s.tail[e], forces + <size_t> e * s.ld
        if s.pull[e] == 0:
            continue
        if X != NULL:
            advance(s, e, X, force, work, work + s.ld)
        row = total + i * s.ld
        for m in range(s.ld):
            row[m] += force[m]
        row[i] += force[j]
        row[j] -= force[j]
        row = total + j * s.ld
        for m in range(s.ld):
            row[m] -= force[m]
        row[j] -= force[i]
        row[i] += force[i]


cdef vectorized threshold(
    Shape* s, const floating* centre, floating* total, const floating* Z, const floating* root, floating* X
) noexcept nogil:
    cdef int i, j, strip, left
    cdef floating give = 1 / s.rho, half = 0.5, lambda_s = s.lambda_s, zero = 0, step, value, cut
    for strip in range(s.ld // LANES):
        left = strip * LANES
        for i in range(s.p):
            for j in range(left, min(left + LANES, s.p)):
                X[i * s.ld + j] = total[j * s.ld + i]
    for i in range(s.p):
        for j in range(s.p):
            step = root[i] * root[j]
            step *= step * give
            value, cut = centre[j] - step * half * (total[j] + X[j]), step * lambda_s * Z[j]
            X[j] = at_least(value - cut, zero) - at_least(-value - cut, zero)
        centre, total, Z, X = centre + s.ld, total + s.ld, Z + s.ld, X + s.ld


cdef vectorized settle(
    Shape* s,
    const floating* theta,
    const floating* centre,
    const floating* new,
    floating* X,
    floating* dual,
    const floating* root,
    floating* work,
) noexcept nogil:
    """Update X and the dual. Sets ``error`` and ``change`` to the mean squares of X - theta and of X's move."""
    cdef int i, j
    cdef floating rho = s.rho, one = 1, inverse
    cdef floating* moved = work + s.ld
    cdef double primal = 0, change = 0
    memset(work, 0, 2 * s.ld * sizeof(floating))
    for i in range(s.p):
        for j in range(s.p):
            inverse = one / (root[i] * root[j])
            work[j], moved[j] = (new[j] - theta[j]) * inverse, (new[j] - X[j]) * inverse
        for j in range(s.p):
            inverse = one / (root[i] * root[j])
            dual[j], X[j] = rho * inverse * inverse * (centre[j] - new[j]), new[j]
        primal += inner(work, work, s.ld)
        change += inner(moved, moved, s.ld)
        theta, centre, new, X, dual = theta + s.ld, centre + s.ld, new + s.ld, X + s.ld, dual + s.ld
    s.error, s.change = primal / s.p, change / s.p


cdef void set_rates(Shape* s, const floating* root, double* degree) noexcept nogil:
    """Each force's rate: the reciprocal of a bound on how far the forces at its two ends can move the matrix."""
    cdef int e, i, j
    cdef double size
    s.largest = 1
    for i in range(s.p):
        degree[i], s.largest = 0, at_least(s.largest, <double> (root[i] * root[i]))
    for e in range(s.n_edges):
        degree[s.head[e]] += sqrt(s.pull[e])
        degree[s.tail[e]] += sqrt(s.pull[e])
    for e in range(s.n_edges):
        i, j = s.head[e], s.tail[e]
        size = degree[i] * root[i] * root[i] + degree[j] * root[j] * root[j]
        s.rate[e] = 1.5 * s.rho * sqrt(s.pull[e]) / size if size > 0 else 0


cdef void follow_diagonal(Shape* s, const floating* theta, floating* root) noexcept nogil:
    """Move the metric a quarter of the way, in ratio, towards the estimate's diagonal."""
    cdef int i
    for i in range(s.p):
        root[i] *= sqrt(sqrt(sqrt(at_least(<double> theta[i * s.ld + i] / (root[i] * root[i]), 0.01))))


cdef bint decompose(Shape* s, floating* matrix, floating* values, floating[::1] work, int[::1] integers) noexcept nogil:
    cdef int size = work.shape[0], integer_size = integers.shape[0], info
    if floating is double:
        dsyevd(b"V", b"L", &s.p, matrix, &s.ld, values, &work[0], &size, &integers[0], &integer_size, &info)
    else:
        ssyevd(b"V", b"L", &s.p, matrix, &s.ld, values, &work[0], &size, &integers[0], &integer_size, &info)
    return info == 0


def admm(
    floating[:, :, ::1] problem,
    const int[::1] head,
    const int[::1] tail,
    const double[::1] pull,
    double lambda_s,
    floating[:, ::1] state,
    double tol,
    int maxiter,
    int passes,
    double mix_below,
    callback=None,
):
    """``problem`` stacks S and the lasso's weights. Returns the estimate, the last residual and the steps taken.

    Each step makes ``passes`` passes over the edges. Once the residual is under ``mix_below``, the metric is held
    fixed and Anderson's acceleration takes over.

    ``state`` is updated in place. Its rows are X, its dual and the eigenvectors (zeros for none), p of each; the roots
    of the diagonal that sets the metric; and a force for each edge.
    """
    cdef int p = problem.shape[1], ld = problem.shape[2], n_edges = pull.shape[0], steps = 0, i, _pass
    if problem.shape[0] != 2 or ld % LANES or ld < p or (state.shape[0], state.shape[1]) != (3 * p + 1 + n_edges, ld):
        raise ValueError("the problem and the state do not match")
    if not head.shape[0] == tail.shape[0] == n_edges or (n_edges and not 0 <= np.min(head) <= np.max(tail) < p):
        raise ValueError("the edges do not match the problem")
    dtype = np.float64 if floating is double else np.float32
    cdef floating[:, :, ::1] scratch = np.zeros((4, p, ld), dtype)
    cdef floating[::1] rows = np.zeros(4 * ld, dtype)
    cdef floating[::1] work = np.empty(2 * p * p + 70 * p + 1, dtype)
    cdef int[::1] integers = np.empty(5 * p + 3, np.intc)
    cdef double[::1] degree = np.zeros(p), rates = np.zeros(n_edges + 1), shifts = np.zeros(n_edges + 1)
    cdef floating* X = &state[0, 0]
    cdef floating* dual = &state[p, 0]
    cdef floating* vectors = &state[2 * p, 0]
    cdef floating* root = &state[3 * p, 0]
    cdef floating* theta = &scratch[0, 0, 0]
    cdef floating* centre = &scratch[1, 0, 0]
    cdef floating* total = &scratch[2, 0, 0]
    cdef floating* new = &scratch[3, 0, 0]
    cdef size_t size = <size_t> p * ld * sizeof(floating)
    cdef double residual = 1
    cdef unsigned mode
    cdef bint renew = inner(vectors, vectors, ld) == 0
    cdef Watch watch = Watch(callback)
    cdef Mixer mixer = Mixer(p, ld) if mix_below > tol else None
    cdef bint mixing = False
    cdef Shape s
    s.p, s.ld, s.n_edges, s.lambda_s = p, ld, n_edges, lambda_s
    s.rate, s.shift, s.rho = &rates[0], &shifts[0], RHO
    if n_edges:
        s.head, s.tail, s.pull = &head[0], &tail[0], &pull[0]
    with nogil:
        while steps < maxiter and residual > tol:
            watch.poll()
            steps += 1
            form_argument(&s, X, dual, &problem[0, 0, 0], root, centre)
            if not renew:
                sandwich(vectors, False, centre, total, new, p, ld)
                apply_function(&s, new, &rows[0])
                renew = not s.error < RENEW * at_least(tol, 0.2 * residual if steps > 1 else min(7 * tol, 0.02))
            if renew:
                memcpy(vectors, centre, size)
                if not decompose(&s, vectors, &rows[0], work, integers):
                    residual = INFINITY
                    break
                memset(new, 0, size)
                for i in range(p):
                    new[i * ld + i] = rows[i]
                apply_function(&s, new, &rows[0])
                renew = False
            sandwich(vectors, True, new, total, theta, p, ld)
            relax(&s, theta, X, dual, root, centre)
            set_rates(&s, root, &degree[0])
            mode = flush_subnormals()  # a force decays to zero wherever both of its rows are zero
            if mixing:
                mix(mixer, centre, root)
            for _pass in range(passes + 1):
                # The first pass moves no force: it only shows where the present ones lead.
                push(&s, new if _pass else <floating*> NULL, root + ld, root, &rows[0], total)
                threshold(&s, centre, total, &problem[1, 0, 0], root, new)
            settle(&s, theta, centre, new, X, dual, root, &rows[0])
            restore_mode(mode)
            residual = sqrt(at_least(s.error, s.change)) if isfinite(s.error + s.change) else INFINITY
            if residual == INFINITY:
                break
            # Where the two halves stay apart and hardly move, the likelihood is stiffer than rho allows for.
            if steps % 5 == 0 and s.error > 9 * s.change and s.rho < MAX_RHO:
                s.rho, renew = 2 * s.rho, True
                if mixing:
                    mixer.restart()
            mixing = mixing or tol < residual < mix_below
            if not mixing:
                follow_diagonal(&s, theta, root)
    return np.asarray(scratch)[0, :, :p].astype(np.float64), residual, steps
