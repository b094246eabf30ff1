"""The penalised problem for one sample and one set of weights, and the calls that hand it to the kernels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._kernels.solvers.cyclic import Cyclic
from .._kernels.solvers.fusion import components
from .._kernels.solvers.newton import Newton
from .._kernels.solvers.path import Walk
from .._kernels.solvers.solver import Solver
from .._kernels.solvers.state import State
from .._runtime import memory
from .._runtime.arrays import SINGULAR, Array, is_singular
from .._runtime.parallel import Callback, blas_threads
from ..data.sample import Sample
from ..exceptions import NoEstimateError
from .blockmatrix import BlockMatrix
from .options import CYCLIC_SWEEPS, CYCLIC_TOL, FIT_TOL, NEWTON_STEPS, PATH_TOL, Options
from .points import Points
from .rough import Rough, Solution
from .shrinkage import Spectrum
from .weights import WEIGHT_FLOOR, Graph, Pilot, Weighting

# When a fit starts from ADMM. These limits affect the time, and not the minimiser.
ROUGH_FROM = 20  # the fewest variables. A judgement: Newton's method is quick on smaller problems.
HARD = 10  # the least top eigenvalue, or mean variance inflation. By trial: easier fits were up to five times slower.
ROUGH_STEPS = 1200  # the most steps of that start. A judgement.
ROUGH_RESIDUAL = 0.1  # the residual from which that start is discarded. A judgement.
ROUGH_MAX_LASSO = 1e6  # the scaled lambda_s from which ADMM is not tried. A judgement, far above any useful penalty.
ROUGH_MAX_GAMMA = 1e12  # the same for the scaled clustering penalty

# When ADMM's solution to a tuned fit stands without Newton's method.
CERTIFIED_GAP = 1e-10  # the largest duality gap per variable. A judgement, a few digits above rounding error.
LAST_STEPS = 100  # the most steps for one more digit, if the gap is just too wide. That took 14 to 58 on hard problems.
APART = 1e-4  # the least distance between rows, over their diagonal value: 100 times that at which Newton merges them

# Double precision ends near 1e308.
MAX_GAMMA = 1e300  # keeps the clustering penalty finite
MAX_LASSO = 1e150  # keeps the square of the lasso's penalty finite
LEAST_WEIGHT = 1e-60  # the share of the largest weight below which an automatic path squeezes them. A judgement.
SQUEEZED_DECADES = 20  # the range that those weights are squeezed into. A judgement.

CYCLIC_FUSION = 1e-3  # block descent fuses within this share of the pilot's median distance: the paper's tau
MIN_CYCLIC_FUSION = 1e-9  # the least such distance, for a median of zero. A judgement, well above rounding error.

# A singular S has no solution at zero, so its path starts at a small penalty. These three are judgements.
FIRST_GAMMA = 0.02  # the first scaled penalty that is tried
FIRST_POINT_TRIES = 7  # each at a quarter of the penalty before, until no variables merge
CYCLIC_FIRST_GAMMA = 0.005  # where block descent starts on its way to a given penalty

# The relative change that a step along a path aims at, and that above which the step is retried.
AUTOMATIC_STRIDE = {"newton": (0.0096, 0.00995), "cyclic": (0.008, 0.00995)}  # just under the paper's 1%
GRID_STRIDE = (0.05, 0.2)  # a judgement: the steps between a grid's points are only warm starts

PATH_MEMORY_SHARE = 0.9  # of the available memory, for a path's points. A judgement.
SMALL_PATH = 100  # up to this many variables a point takes about 40 kB, so the memory is not looked up


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise -logdet X + tr(working X) + gamma sum w d(X) + lambda_s sum z |x|, for any ``lambda_c``."""

    sample: Sample
    weighting: Weighting
    graph: Graph
    lambda_s: float
    options: Options

    @classmethod
    def build(cls, sample: Sample, weighting: Weighting, lambda_s: float, options: Options) -> Problem:
        with blas_threads(sample.p):
            return cls(sample, weighting, weighting.graph(Pilot.of(sample, weighting.pilot)), lambda_s, options)

    @property
    def pilot(self) -> Pilot:
        return Pilot.of(self.sample, self.weighting.pilot)

    @cached_property
    def _weight(self) -> Array:
        """Only the ratios of the weights matter."""
        return np.maximum(self.graph.weight / self.graph.weight.max(initial=0), WEIGHT_FLOOR)

    @cached_property
    def _gamma_unit(self) -> float:
        """The kernels' gamma for ``lambda_c = 1``."""
        p = self.sample.p
        total = self._weight.sum() or 1.0  # a graph may have no edges
        return float(p / (np.sqrt(p - 1) * total * self.sample.unit))

    def _gamma(self, lambda_c: float) -> float:
        return min(float(lambda_c) * self._gamma_unit, MAX_GAMMA)

    def _lasso(self) -> Array:
        """The kernels' penalty on each entry."""
        if self.lambda_s == 0:
            return np.zeros((self.sample.p, self.sample.p))
        return min(self.lambda_s / self.sample.unit, MAX_LASSO) * self.weighting.lasso_weights(self.pilot)

    @property
    def needs_clustering(self) -> bool:
        """Whether there is no minimiser at ``lambda_c = 0``."""
        return self.sample.singular and not self._lasso().any()

    def check_exists(self, lambda_c: float) -> None:
        """Raise ``NoEstimateError`` if the objective has no minimum at this penalty."""
        if not self.needs_clustering:
            return
        sample = self.sample
        if lambda_c == 0:
            raise NoEstimateError(
                f"No estimate exists without a penalty: {sample.why_singular()}. "
                "Make lambda_s or lambda_c positive, or drop columns."
            )
        # However large, the clustering penalty leaves the blocks of its graph's components unpenalised.
        parts = components(sample.p, self.graph.head, self.graph.tail)
        averaged = BlockMatrix.average(sample.working, parts)
        means, contrast = averaged.spectral()
        root = np.sqrt(averaged.diagonal)
        least_between = np.linalg.eigvalsh(means / np.outer(root, root))[0]
        least_within = (contrast / root**2).min()
        if min(least_between, least_within) < SINGULAR:
            sums = ""
            if len(means) == 1 and means[0, 0] < contrast[0]:
                sums = " Each row sums to the same number."
            raise NoEstimateError(
                f"No estimate exists for any lambda_c: {sample.why_singular()}, and clustering does not mend that."
                f"{sums} Make lambda_s positive, or drop a column."
            )

    def _state(self) -> State:
        return State(
            self.sample.working / self.sample.unit, self._lasso(), self.graph.head, self.graph.tail, self._weight
        )

    def _newton(self, state: State, default_tol: float, callback: Callback | None) -> Newton:
        tol = self.options.tol or default_tol
        return Newton(state, tol=tol, maxiter=self.options.maxiter or NEWTON_STEPS, callback=callback)

    def _solver(self, state: State, newton_tol: float, callback: Callback | None) -> Solver:
        if self.options.method == "newton":
            return self._newton(state, newton_tol, callback)
        tol, maxiter = self.options.tol, self.options.maxiter
        squares = self.pilot.squared_distances[np.triu_indices(self.sample.p, 1)]
        fusion_distance = max(CYCLIC_FUSION * float(np.sqrt(np.median(squares))), MIN_CYCLIC_FUSION)
        return Cyclic(state, tol or CYCLIC_TOL, maxiter or CYCLIC_SWEEPS, fusion_distance, callback)

    def solve(
        self,
        lambda_c: float,
        start: BlockMatrix | None = None,
        tol: float = FIT_TOL,
        callback: Callback | None = None,
        *,
        fuse: bool = True,
        rough_state: Array | None = None,
    ) -> tuple[BlockMatrix, bool]:
        """The minimiser and whether it was reached. The clusters of ``start``, if given, stay together.

        Without ``fuse``, Newton's method merges no further clusters, however close they come. ``rough_state`` is the
        rough solver's, from a similar problem. It saves steps, and leaves the minimiser as it is.
        """
        if self.options.method == "cyclic" and start is None:
            points = self.walk(np.array([lambda_c]), callback)
            return points.matrix(0), bool(points.converged[0])
        self.check_exists(lambda_c)
        memory.require_solver(self.sample.p, len(self._weight))
        with blas_threads(self.sample.p):
            if start is None:
                matrix, converged = self._solve_afresh(lambda_c, tol, callback, fuse=fuse, rough_state=rough_state)
            else:
                state = self._state()
                state.load(start.labels, start.values * self.sample.unit)
                converged = self._solver(state, tol, callback).solve(self._gamma(lambda_c), warm=True, fuse=fuse)
                matrix = BlockMatrix(*state.dump())
        return matrix.scaled(1 / self.sample.unit), converged

    def _solve_afresh(
        self, lambda_c: float, tol: float, callback: Callback | None, *, fuse: bool, rough_state: Array | None
    ) -> tuple[BlockMatrix, bool]:
        """Newton's method finishes a rough solution if there is one, and otherwise starts from the diagonal."""
        gamma = self._gamma(lambda_c)
        aim = self.options.tol or tol
        may_stand = rough_state is not None
        rough_tol = aim if may_stand else aim / 10
        near = self._rough_start(lambda_c, tol=rough_tol, callback=callback, rough_state=rough_state)
        if near is not None:
            if may_stand and near.residual <= aim and (certified := self._certified(near, lambda_c, callback)):
                return certified, True
            matrix, smoothing = near.positive_definite(), near.residual
            del near  # its state is as large as Newton's
            state = self._state()
            state.load(matrix.labels, matrix.values)
            if self._newton(state, tol, callback).impatient().finish(gamma, smoothing):
                return BlockMatrix(*state.dump()), True
        state = self._state()
        converged = self._newton(state, tol, callback).impatient().solve(gamma, warm=False, fuse=fuse)
        return BlockMatrix(*state.dump()), converged

    def _certified(self, near: Solution, lambda_c: float, callback: Callback | None) -> BlockMatrix | None:
        """A rough solution's matrix, if it has nothing to merge and a duality gap that leaves nothing to gain.

        One more digit often closes the gap, in far less time than Newton's method would take.
        """
        distances = self._distances(near.matrix, np.arange(len(self._weight)))
        if (distances < APART * np.diag(near.matrix)[self.graph.head]).any():
            return None
        enough = CERTIFIED_GAP * self.sample.p
        if matrix := self.within_gap(near, lambda_c, enough):
            return matrix
        closer = self.rough(double=True).accelerated(
            lambda_c, self.lambda_s, near.state, near.residual / 10, LAST_STEPS, near.rho, callback
        )
        return self.within_gap(closer, lambda_c, enough) if closer.residual <= near.residual else None

    def within_gap(self, near: Solution, lambda_c: float, gap: float) -> BlockMatrix | None:
        """A rough solution's matrix, in the solvers' units, if its duality gap is under ``gap``."""
        matrix = near.positive_definite()
        objective = self.objective(matrix.scaled(1 / self.sample.unit), lambda_c)
        return matrix if objective - self._bound_from(near) < gap else None

    def _bound_from(self, near: Solution) -> float:
        """The lower bound on the objective that a rough solution's dual gives."""
        return float(
            self.sample.p * np.log(self.sample.unit) + near.lower_bound(self.sample.working / self.sample.unit)
        )

    def rough(self, *, double: bool = False) -> Rough:
        """This problem for the rough solver, which takes any pair of penalties."""
        return Rough.build(
            S=self.sample.working / self.sample.unit,
            Z=self.weighting.lasso_weights(self.pilot),
            head=self.graph.head,
            tail=self.graph.tail,
            weight=self._weight * self._gamma_unit,
            unit=self.sample.unit,
            guess=Pilot.of(self.sample, "shrunk").matrix,
            double=double,
        )

    @property
    def _is_hard(self) -> bool:
        """Whether a strong factor or a near identity would make conjugate gradients crawl among the lasso's zeros."""
        values = Spectrum.of(self.sample).values.clip(SINGULAR)
        strongest = values[-1] if self.sample.target == "precision" else 1 / values[0]
        return bool(max(strongest, np.mean(1 / values)) > HARD)

    def _rough_start(
        self, lambda_c: float, *, tol: float, callback: Callback | None = None, rough_state: Array | None = None
    ) -> Solution | None:
        """A start for Newton's method. On a hard problem, ADMM finds the zeros far sooner than an active set does."""
        moderate = 0 < self.lambda_s / self.sample.unit < ROUGH_MAX_LASSO and self._gamma(lambda_c) <= ROUGH_MAX_GAMMA
        if self.sample.p < ROUGH_FROM or not moderate or not self._is_hard:
            return None
        rough = self.rough(double=True)
        near = rough.refined(
            lambda_c,
            self.lambda_s,
            state=None if rough_state is None else rough.start_near(rough_state),
            tol=tol,
            maxiter=min(ROUGH_STEPS, self.options.maxiter or ROUGH_STEPS),
            callback=callback,
        )
        return near if near.residual < ROUGH_RESIDUAL else None

    def first_point(self, callback: Callback | None = None) -> tuple[float, Solver, bool]:
        """Solve at zero or, if nothing exists there, at a penalty small enough to precede the first merge."""
        p = self.sample.p
        lambda_c = FIRST_GAMMA / self._gamma_unit if self.needs_clustering else 0.0
        self.check_exists(lambda_c)
        previous_count = 0
        for attempt in range(1, FIRST_POINT_TRIES + 1):
            solver = self._solver(self._state(), PATH_TOL, callback)
            converged = solver.solve(self._gamma(lambda_c))
            count = solver.state.blocks.K
            # Copies of a column merge under any penalty at all, so a high count that stays as it was will do.
            only_copies_merged = count == previous_count and count > p / 2
            if count == p or only_copies_merged or attempt == FIRST_POINT_TRIES:
                break
            lambda_c /= 4
            previous_count = count
        return lambda_c, solver, converged

    def walk(self, lambdas: Array | None = None, callback: Callback | None = None, *, until: float = np.inf) -> Points:
        """Follow the path through increasing ``lambdas``, or by itself to the fewest clusters or past ``until``."""
        p = self.sample.p
        memory.require_solver(p, len(self._weight), memory.TYPICAL_POINTS if lambdas is None else len(lambdas))
        # The bytes that the points may take. A small path cannot run out, and does not ask.
        budget = int(PATH_MEMORY_SHARE * memory.available()) if p > SMALL_PATH else 2**31
        with blas_threads(p):
            if lambdas is None:
                first, solver, converged = self.first_point(callback)
                stride = AUTOMATIC_STRIDE[self.options.method]
                walk = Walk(solver, self._gamma(first), converged, *stride, budget)
                gammas, labels, values, flags = walk.to_end(until * self._gamma_unit)
                lambdas = gammas / self._gamma_unit
            else:
                self.check_exists(lambdas[0])
                gammas = np.array([self._gamma(value) for value in lambdas.tolist()])
                solver = self._solver(self._state(), PATH_TOL, callback)
                first = gammas[0]
                if self.options.method == "cyclic":
                    # From a cold start at a large penalty, block descent makes fusions that it cannot undo.
                    first = min(first, CYCLIC_FIRST_GAMMA) if self.needs_clustering else 0.0
                converged = solver.solve(first)
                _, labels, values, flags = Walk(solver, first, converged, *GRID_STRIDE, budget).through(gammas)
        values /= self.sample.unit
        points = Points(lambdas, labels, values, flags)
        if self.options.method == "cyclic" and not flags[-1] and is_singular(points.matrix(len(flags) - 1).full()):
            raise NoEstimateError(
                "method='cyclic' has stalled at a singular matrix, as it does on nearly collinear columns. "
                "Use method='newton'."
            )
        return points

    def bounded(self) -> Problem:
        """With the weights below ``LEAST_WEIGHT`` squeezed, in their order, into the twenty decades under it.

        An automatic path would otherwise need a penalty of up to 1e280 to end. Fits below 1e40 do not change.
        """
        share = self._weight / LEAST_WEIGHT
        if self.weighting.given or share.min(initial=1) >= 10.0**-SQUEEZED_DECADES:
            return self
        squeezed = np.where(share < 1, share ** (-SQUEEZED_DECADES / np.log10(share.min())), share) * LEAST_WEIGHT
        return replace(self, graph=replace(self.graph, weight=squeezed * self.graph.weight.max()))

    def with_point(self, points: Points, lambda_c: float) -> Points:
        """The path with one more point, solved from the one before it."""
        i = int(np.searchsorted(points.lambdas, lambda_c))
        if i == 0 or lambda_c in points.lambdas:
            return points
        matrix, converged = self.solve(lambda_c, start=points.matrix(i - 1), tol=PATH_TOL)
        later = points.labels[i] if i < len(points.lambdas) else np.zeros_like(matrix.labels)
        # The path stays nested if each new cluster lies within one cluster of the next point.
        nested = len(set(zip(matrix.labels.tolist(), later.tolist(), strict=True))) == len(matrix.sizes)
        return points.inserted(i, lambda_c, matrix) if converged and nested else points

    def _distances(self, full: Array, edges: Array) -> Array:
        """Between the two rows of each of these edges, with the diagonal values compared in the place of the pair's."""
        distances = []
        for some in np.array_split(edges, len(edges) // self.sample.p + 1):
            head, tail, row = self.graph.head[some], self.graph.tail[some], np.arange(len(some))
            gaps = full[head] - full[tail]
            gaps[row, head], gaps[row, tail] = full[head, head] - full[tail, tail], 0
            distances.append(np.linalg.norm(gaps, axis=1))
        return np.concatenate(distances)

    def objective(self, matrix: BlockMatrix, lambda_c: float) -> float:
        """The penalised objective at ``matrix``, without any smoothing."""
        full, unit = matrix.full(), self.sample.unit
        apart = np.flatnonzero((matrix.labels[self.graph.head] != matrix.labels[self.graph.tail]) & (lambda_c > 0))
        clustering = self._weight[apart] @ self._distances(full, apart)
        penalty = self._gamma(lambda_c) * clustering + np.vdot(self._lasso(), np.abs(full))
        return float(np.vdot(self.sample.working, full) - matrix.logdet() + unit * penalty)

    def lower_bound(self, lambda_c: float, enough: float) -> float:
        """The dual objective at a feasible point: no positive definite matrix has a smaller objective.

        A quick bound that reaches ``enough`` is not improved.
        """
        gamma, shift = self._gamma(lambda_c), self.sample.p * float(np.log(self.sample.unit))
        memory.require_solver(self.sample.p, len(self._weight))
        with blas_threads(self.sample.p):
            near = self._rough_start(lambda_c, tol=FIT_TOL / 10)
            bound = -np.inf if near is None else self._bound_from(near)
            if bound < enough:
                newton = Newton(self._state(), tol=FIT_TOL, maxiter=NEWTON_STEPS)
                bound = max(bound, shift + newton.lower_bound(gamma))
        return bound
