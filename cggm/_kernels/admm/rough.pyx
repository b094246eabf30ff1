"""A rough, quick solver of the penalised problem, for scores that need only a few digits.

ADMM (Boyd et al. 2011) splits the likelihood from the penalties, in a metric relative to the matrix's diagonal. The
likelihood's step is in ``spectral``. The penalties' step is a soft threshold, given the ``forces`` on the edges.

All arrays have rows of ``ld`` numbers, a multiple of sixteen, padded with zeros. They may be in single precision.
"""

from cython cimport floating
from libc.math cimport INFINITY, isfinite, sqrt
from libc.string cimport memcpy

from .forces cimport Forces, push, set_rates
from ..lanes cimport LANES, at_least, inner
from .mixing cimport Mixer, mix
from ..simd cimport flush_subnormals, restore_mode, vectorized
from .spectral cimport Spectral, estimate, renew
from ..watch cimport Watch

from ..._runtime.arrays import aligned_zeros

import numpy as np

ROW_PADDING = LANES

# These were set by the steps that they take on two dozen real data sets and on block designs.
cdef double RELAXATION = 1.6
cdef double RENEW = 4  # eigenvectors are renewed once their neglected term is this many times the tolerance
cdef int RHO_STEPS = 5  # between two chances for rho to change
cdef double UNSTABLE = 10  # the growth of the residual at which rho is lowered for good
cdef double MAX_RHO = 1e3


cdef struct Shape:
    int p, ld
    double lambda_s, rho, error, change
    double ceiling  # rho doubles only below this
    double least  # the residual's, since rho was last lowered


cdef vectorized form_argument(
    Shape* s, const floating* X, const floating* dual, const floating* S, const floating* root, floating* out
) noexcept nogil:
    cdef int i, j, ld = s.ld
    cdef const floating* inverse = root + ld
    cdef floating own, own_inverse
    for i in range(s.p):
        own, own_inverse = root[i], <floating> s.rho * inverse[i]
        for j in range(ld):
            out[j] = X[j] * (own_inverse * inverse[j]) - (dual[j] + S[j]) * (own * root[j])
        X, dual, S, out = X + ld, dual + ld, S + ld, out + ld


cdef vectorized relax(
    Shape* s, floating* theta, const floating* X, const floating* dual, const floating* root, floating* centre
) noexcept nogil:
    """Undo theta's scaling, and write the point that the penalties' step pulls towards."""
    cdef int i, j, ld = s.ld
    cdef floating ahead = RELAXATION, behind = 1 - RELAXATION, give = 1 / s.rho, own, scale
    for i in range(s.p):
        own = root[i]
        for j in range(ld):
            scale = own * root[j]
            theta[j] *= scale
            centre[j] = ahead * theta[j] + behind * X[j] + dual[j] * (scale * scale * give)
        theta, X, dual, centre = theta + ld, X + ld, dual + ld, centre + ld


cdef vectorized threshold(
    Shape* s, const floating* centre, const floating* total, const floating* Z, const floating* sizes, floating* X
) noexcept nogil:
    cdef int i, j, ld = s.ld
    cdef floating give = 1 / s.rho, half = 0.5, lambda_s = s.lambda_s, zero = 0, own, step, value, cut
    for i in range(s.p):
        own = sizes[i]
        for j in range(ld):
            step = own * sizes[j] * give
            value, cut = centre[j] - step * half * total[j], step * lambda_s * Z[j]
            X[j] = at_least(value - cut, zero) - at_least(-value - cut, zero)
        centre, total, Z, X = centre + ld, total + ld, Z + ld, X + ld


cdef vectorized settle(
    Shape* s,
    const floating* theta,
    const floating* centre,
    const floating* new,
    floating* X,
    floating* dual,
    const floating* inverse,
) noexcept nogil:
    """Update X and the dual. Sets ``error`` and ``change`` to the mean squares of X - theta and of X's move."""
    cdef int i, j, ld = s.ld
    cdef floating rho = s.rho, own, scale, gap, move, gaps, moves
    s.error, s.change = 0, 0
    for i in range(s.p):
        own, gaps, moves = inverse[i], 0, 0
        for j in range(ld):
            scale = own * inverse[j]
            gap, move = (new[j] - theta[j]) * scale, (new[j] - X[j]) * scale
            gaps += gap * gap
            moves += move * move
            X[j] = new[j]
        for j in range(ld):
            scale = own * inverse[j]
            dual[j] = rho * scale * scale * (centre[j] - new[j])
        s.error += gaps / s.p
        s.change += moves / s.p
        theta, centre, new, X, dual = theta + ld, centre + ld, new + ld, X + ld, dual + ld


cdef void set_metric(Shape* s, floating* root) noexcept nogil:
    """Fill the two rows after ``root``: its reciprocals, and its squares, which are the variables' sizes."""
    cdef int i
    for i in range(s.ld):
        root[s.ld + i] = 1 / root[i] if i < s.p else 0
        root[2 * s.ld + i] = root[i] * root[i] if i < s.p else 1


cdef void follow_diagonal(Shape* s, const floating* theta, floating* root) noexcept nogil:
    """Move the metric a quarter of the way, in ratio, towards the estimate's diagonal."""
    cdef int i
    for i in range(s.p):
        root[i] *= sqrt(sqrt(sqrt(at_least(<double> theta[i * s.ld + i] / (root[i] * root[i]), 0.01))))
    set_metric(s, root)


cdef bint adapt_rho(Shape* s, double residual) noexcept nogil:
    """Whether rho has changed."""
    if residual > UNSTABLE * s.least and s.rho > 2:
        # Where variables fuse, the forces lag behind, and a large rho makes the steps swing ever wider.
        s.rho = s.ceiling = at_least(s.rho / 4, 1.0)
        s.least = residual
        return True
    if s.error > s.rho * s.change and s.rho < s.ceiling:
        # The two halves stay apart and hardly move: the likelihood is stiffer than rho allows for.
        s.rho *= 2
        return True
    return False


def admm(
    const floating[:, :, ::1] problem,
    const int[::1] head,
    const int[::1] tail,
    const double[::1] pull,
    double lambda_s,
    floating[:, ::1] state,
    double rho,
    double tol,
    int maxiter,
    int passes,
    double mix_below,
    callback=None,
):
    """``problem`` stacks S and the lasso's weights. Returns the estimate, the last residual, the steps and rho.

    Each step makes ``passes`` passes over the edges. Once the residual is under ``mix_below``, the metric is held
    fixed and Anderson's acceleration takes over.

    ``state`` is updated in place. Its rows are X, its dual and the eigenvectors (zeros for none), p of each; the roots
    of the diagonal that sets the metric; and a force for each edge. Double precision finds its own eigenvectors.
    """
    cdef int p = problem.shape[1], ld = problem.shape[2], n_edges = pull.shape[0], steps = 0, _pass
    if problem.shape[0] != 2 or ld % LANES or ld < p or (state.shape[0], state.shape[1]) != (3 * p + 1 + n_edges, ld):
        raise ValueError("the problem and the state do not match")
    cdef Forces forces = Forces(head, tail, pull, p, ld)
    cdef Spectral spectral
    if floating is double:
        dtype, spectral = np.float64, Spectral(aligned_zeros((p, ld), np.float32), anchored=True)
    else:
        dtype, spectral = np.float32, Spectral(state[2 * p:3 * p], anchored=False)
    cdef floating[:, :, ::1] scratch = aligned_zeros((4, ld, ld), dtype)
    cdef floating[:, ::1] metric = aligned_zeros((3, ld), dtype)
    cdef floating* X = &state[0, 0]
    cdef floating* dual = &state[p, 0]
    cdef floating* force_rows = &state[3 * p, 0] + ld
    cdef floating* root = &metric[0, 0]
    cdef floating* sizes = &metric[2, 0]
    cdef floating* theta = &scratch[0, 0, 0]
    cdef floating* centre = &scratch[1, 0, 0]
    cdef floating* total = &scratch[2, 0, 0]
    cdef floating* new = &scratch[3, 0, 0]
    cdef double residual = 1, allowed
    cdef unsigned mode
    cdef bint stale = inner(&spectral.vectors[0, 0], &spectral.vectors[0, 0], ld) == 0, mixing = False
    cdef Watch watch = Watch(callback)
    cdef Mixer mixer = Mixer(p, ld) if mix_below > tol else None
    cdef Shape s
    s.p, s.ld, s.lambda_s, s.rho, s.ceiling, s.least = p, ld, lambda_s, rho, MAX_RHO, INFINITY
    with nogil:
        memcpy(root, &state[3 * p, 0], ld * sizeof(floating))
        set_metric(&s, root)
        push(forces, <floating*> NULL, force_rows, sizes, total)
        while steps < maxiter and residual > tol:
            watch.poll()
            steps += 1
            form_argument(&s, X, dual, &problem[0, 0, 0], root, centre)
            allowed = RENEW * at_least(tol, 0.2 * residual if steps > 1 else min(7 * tol, 0.02))
            if stale or not estimate(spectral, s.rho, centre, allowed, theta):
                stale = not renew(spectral, s.rho, centre, new, theta)
                if stale:
                    residual = INFINITY
                    break
            relax(&s, theta, X, dual, root, centre)
            set_rates(forces, s.rho, sizes)
            mode = flush_subnormals()  # a force decays to zero wherever both of its rows are zero
            if mixing:
                mix(mixer, centre, root)
            threshold(&s, centre, total, &problem[1, 0, 0], sizes, new)
            for _pass in range(passes if forces.any else 0):
                push(forces, new, force_rows, sizes, total)
                threshold(&s, centre, total, &problem[1, 0, 0], sizes, new)
            settle(&s, theta, centre, new, X, dual, &metric[1, 0])
            restore_mode(mode)
            residual = sqrt(at_least(s.error, s.change)) if isfinite(s.error + s.change) else INFINITY
            if residual == INFINITY:
                break
            s.least = min(s.least, residual)
            if steps % RHO_STEPS == 0 and adapt_rho(&s, residual) and mixing:
                mixer.restart()
            mixing = mixing or tol < residual < mix_below
            if not mixing:
                follow_diagonal(&s, theta, root)
        memcpy(&state[3 * p, 0], root, ld * sizeof(floating))
    return np.asarray(scratch)[0, :p, :p].astype(np.float64), residual, steps, s.rho
