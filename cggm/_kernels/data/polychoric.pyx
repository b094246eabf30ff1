"""Polychoric correlations: for each pair of columns, the likeliest correlation given their thresholds (Olsson 1979).

With rho = sin t, the bivariate normal distribution function at (h, k) is Phi(h) Phi(k) plus the integral from 0 to t of
exp(-(h^2 + k^2 - 2 h k sin t) / (2 cos^2 t)) / (2 pi). So each step of the search only adds a short integral.
"""

cimport cython
from libc.math cimport M_PI, asin, cos, erfc, exp, fabs, sin, sqrt

from ..linalg cimport clear, zeros
from ..simd cimport larger, smaller
from ..watch cimport Watch

import numpy as np

cdef double LIMIT = asin(0.999)  # a table with empty corners has its maximum at one
cdef double LEAST_CHANCE = 1.5e-8  # of a cell, so that one wild answer cannot outweigh the table
cdef double TOL = 1e-7
cdef int MAX_STEPS = 100


@cython.final
cdef class Pair:
    """A table of ``rows`` x ``columns`` cells. ``cdf`` and ``slope`` are at its corners, edges included."""

    cdef int rows, columns, ld
    cdef const double* h
    cdef const double* k
    cdef double[::1] counts, cdf, slope, nodes, node_weights
    cdef double angle, gradient, information

    def __init__(self, int most):
        self.ld = most + 1
        self.counts, self.cdf, self.slope = zeros(self.ld**2), zeros(self.ld**2), zeros(self.ld**2)
        self.nodes, self.node_weights = map(np.ascontiguousarray, np.polynomial.legendre.leggauss(6))

    cdef void add_density(self, double angle, double factor, double* out) noexcept nogil:
        cdef int a, b
        cdef double rho = sin(angle), steep = -0.5 / (cos(angle) * cos(angle))
        for a in range(1, self.rows):
            for b in range(1, self.columns):
                out[a * self.ld + b] += factor / (2 * M_PI) * exp(
                    steep * (self.h[a] * self.h[a] + self.k[b] * self.k[b] - 2 * rho * self.h[a] * self.k[b])
                )

    cdef void move(self, double target) noexcept nogil:
        """Integrate in pieces, which shorten as the integrand steepens towards a correlation of one."""
        cdef double end, half, reach
        cdef int node
        while self.angle != target:
            reach = 0.25 * (0.5 * M_PI - fabs(self.angle))
            end = larger(smaller(target, self.angle + reach), self.angle - reach)
            half = 0.5 * (end - self.angle)
            for node in range(6):
                self.add_density(
                    self.angle + half * (1 + self.nodes[node]), half * self.node_weights[node], &self.cdf[0]
                )
            self.angle = end

    cdef inline double cell(self, const double* corners, int a, int b) noexcept nogil:
        corners += a * self.ld + b
        return corners[self.ld + 1] - corners[self.ld] - corners[1] + corners[0]

    cdef void differentiate(self) noexcept nogil:
        cdef int a, b
        cdef double chance, change, count, total = 0, unlikely = 0
        clear(&self.slope[0], self.ld * (self.rows + 1))
        self.add_density(self.angle, 1, &self.slope[0])
        self.gradient = self.information = 0
        for a in range(self.rows):
            for b in range(self.columns):
                chance, change = self.cell(&self.cdf[0], a, b), self.cell(&self.slope[0], a, b)
                count = self.counts[a * self.ld + b]
                change /= larger(chance, LEAST_CHANCE)
                self.gradient += count * change
                self.information += count * change * change
                total, unlikely = total + count, unlikely + count * (chance < LEAST_CHANCE)
        # More than a few impossible rows are no outliers: the correlation is too strong.
        if unlikely > 0.01 * total and self.angle != 0:
            self.gradient = -self.angle * self.information - self.angle

    cdef void fill_corner(self, double amount) noexcept nogil:
        """In a 2 x 2 table with one empty cell, put half a row there and keep the margins (Savalei 2011)."""
        cdef int a, empty = 0, where = 0
        cdef double least = 4 * amount
        for a in range(4):
            if self.counts[a // 2 * self.ld + a % 2] == 0:
                empty, where = empty + 1, a
            else:
                least = smaller(least, self.counts[a // 2 * self.ld + a % 2])
        for a in range(4 if empty == 1 else 0):
            self.counts[a // 2 * self.ld + a % 2] += smaller(amount, 0.5 * least) * (1 if a ^ where in (0, 3) else -1)

    cdef double solve(self) noexcept nogil:
        """Secant steps on the gradient, inside a bracket that bisection shrinks where they fail."""
        cdef int a, b, step
        cdef double low = -LIMIT - TOL, high = LIMIT + TOL, before = 0, slope_before = 0, curvature, target
        for a in range(self.rows + 1):
            for b in range(self.columns + 1):
                self.cdf[a * self.ld + b] = 0.25 * erfc(-self.h[a] / sqrt(2)) * erfc(-self.k[b] / sqrt(2))
        self.angle = 0
        for step in range(MAX_STEPS):
            self.differentiate()
            if self.information == 0:
                break
            low, high = (self.angle, high) if self.gradient > 0 else (low, self.angle)
            curvature = (slope_before - self.gradient) / (self.angle - before) if step else self.information
            target = self.angle + self.gradient / curvature
            if fabs(target - self.angle) < TOL and step > 1 or high - low < 4 * TOL or self.gradient == 0:
                break
            target = larger(smaller(target, self.angle + 0.4), self.angle - 0.4)
            if not low < target < high or step > 20:
                target = 0.5 * (low + high)
            before, slope_before = self.angle, self.gradient
            self.move(target)
        return sin(self.angle)


def polychoric_matrix(const int[:, ::1] ranks, const double[::1] weights, const double[:, ::1] thresholds):
    """``ranks`` has a row for each column: its levels from zero, and -1 for a gap.

    A row of ``thresholds`` runs from minus to plus infinity. The weights should sum to the number of rows.
    """
    cdef Py_ssize_t p = ranks.shape[0], n = ranks.shape[1], j, m, i
    cdef int[::1] levels = np.max(ranks, axis=1) + 1
    if weights.shape[0] != n or thresholds.shape[0] != p or thresholds.shape[1] <= np.max(levels):
        raise ValueError("the ranks, the weights and the thresholds do not match")
    cdef double[:, ::1] R = np.eye(p)
    cdef Pair pair = Pair(np.max(levels))
    cdef double* counts = &pair.counts[0]
    cdef Watch watch = Watch()
    with nogil:
        for j in range(p):
            for m in range(j):
                watch.poll()
                pair.rows, pair.columns, pair.h, pair.k = levels[j], levels[m], &thresholds[j, 0], &thresholds[m, 0]
                clear(counts, pair.ld * pair.rows)
                for i in range(n):
                    if ranks[j, i] >= 0 and ranks[m, i] >= 0:
                        counts[ranks[j, i] * pair.ld + ranks[m, i]] += weights[i]
                if pair.rows == 2 and pair.columns == 2:
                    pair.fill_corner(0.5)
                R[j, m] = pair.solve()
                R[m, j] = R[j, m]
    return np.asarray(R)
