"""Two searches for the minimum of a smooth function of two penalties: a thorough one and a quick one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .._runtime.arrays import Array

Point = tuple[int, int]
# The lattice's sizes and strides are judgements. They trade the number of solves against the distance from the minimum.
OCTAVE = 4  # positions on an automatic axis for each doubling of the penalty
REACH = 24  # doublings to either side of its start. Nearly collinear columns have needed 23.
REACH_IF_SINGULAR = 14  # beside an exact identity the loss falls without end, and fits further out do not converge
QUICK_STRIDES = (6, 4)  # positions in a step of lambda_c and of lambda_s; the loss is flatter in the first
MOST_TURNS = 8  # changes of axis in the quick search
NEAR_VERTEX = 1.3  # strides; a descent may stop after one stride if the parabola has its vertex nearer than this
SMALL_GAIN = 30  # and if that stride gained less than this times ``least_gain``, as a steep slope may go on for long
# A step towards more clustering and less lasso, in positions. It follows the valley seen in simulated block designs.
VALLEY = (3, -6)
# The quick search's last steps. On real sets and simulated markets, the loss hardly depends on these values.
SURFACE_TRIES = 4
CLOSE_BY = np.array(list(product(range(-4, 5), range(-3, 4))))  # the offsets at which the surface is trusted
NEARNESS = 1.5  # the power by which a point's weight falls with its squared distance, in strides
PROMISED_GAIN = 2  # times ``least_gain``: a point that promises less is not scored


@dataclass(frozen=True, eq=False)
class Axis:
    """The values that a penalty may take, where to start among them, and the coarse and the fine stride."""

    values: Array
    start: int
    strides: tuple[int, int]

    @classmethod
    def around(cls, guess: float, given: Array | None = None, *, singular: bool = False) -> Axis:
        if given is not None:
            nearest = int(np.abs(np.log((given + 1e-3 * guess) / guess)).argmin())
            return cls(given, nearest, strides=(1, 1))
        reach = REACH_IF_SINGULAR if singular else REACH
        values = guess * 2 ** np.linspace(-reach, reach, 2 * reach * OCTAVE + 1)
        return cls(values, reach * OCTAVE, strides=(OCTAVE, OCTAVE // 2))

    def starting_at(self, value: float) -> Axis:
        return replace(self, start=int(np.abs(np.log(self.values / value)).argmin()))


class Lattice:
    """The pairs of values of two axes. Each point's loss is computed once, and is infinite where no fit exists.

    A step counts as a gain only if it lowers the loss by more than ``least_gain``.
    """

    def __init__(self, loss: Callable[[float, float], float], axes: tuple[Axis, Axis], least_gain: float) -> None:
        self._loss, self.axes, self.least_gain = loss, axes, least_gain
        self.seen: dict[Point, float] = {}

    @property
    def start(self) -> Point:
        return self.axes[0].start, self.axes[1].start

    @property
    def best(self) -> Point:
        return min(self.seen, key=self.loss)

    def loss(self, point: Point) -> float:
        if point not in self.seen:
            self.seen[point] = self._loss(float(self.axes[0].values[point[0]]), float(self.axes[1].values[point[1]]))
        return self.seen[point]

    def moved(self, point: Point, axis: int, by: int) -> Point:
        position = min(max(point[axis] + by, 0), len(self.axes[axis].values) - 1)
        return (position, point[1]) if axis == 0 else (point[0], position)

    def shifted(self, point: Point, by: Sequence[int]) -> Point:
        return self.moved(self.moved(point, 0, by[0]), 1, by[1])

    def walk(self, point: Point, axis: int, strides: list[int]) -> Point:
        """Take the first of the strides that gains, for as long as it does."""
        for stride in strides:
            reached = point
            while self.loss(reached) - self.least_gain > self.loss(self.moved(reached, axis, stride)):
                reached = self.moved(reached, axis, stride)
            if reached != point:
                return reached
        return point

    def vertex(self, centre: Point, axis: int, stride: int) -> float | None:
        """In strides from ``centre``, for the parabola through it and its neighbours. None if that has no minimum."""
        below, above = (self.seen.get(self.moved(centre, axis, by), np.inf) for by in (-stride, stride))
        if not np.isfinite([below, above]).all():
            return None
        curvature = below + above - 2 * self.loss(centre)
        return (below - above) / (2 * curvature) if curvature > 0 else None


def thorough(lattice: Lattice) -> None:
    """A compass search: walk along each axis in turn until neither gains, with coarse strides and then with fine."""
    best = lattice.start
    for stage in range(2):
        stalled, axis = 0, 0
        while stalled < 2:
            before, stride = best, lattice.axes[axis].strides[stage]
            # Try first the side that looks lower from the coarser points.
            ahead, behind = (
                lattice.seen.get(lattice.moved(before, axis, by), np.inf) for by in (2 * stride, -2 * stride)
            )
            best = lattice.walk(before, axis, [-stride, stride] if behind < ahead else [stride, -stride])
            stalled = stalled + 1 if best == before else 1
            axis = 1 - axis


def _descend(lattice: Lattice, start: Point, axis: int, stride: int) -> Point:
    """Walk downhill until a parabola has its vertex close by."""
    best = start
    if lattice.loss(start) - lattice.least_gain <= lattice.loss(lattice.moved(start, axis, stride)):
        stride = -stride
    while lattice.loss(best) - lattice.least_gain > lattice.loss(lattice.moved(best, axis, stride)):
        ahead = lattice.vertex(best, axis, stride)
        gain = lattice.loss(best) - lattice.loss(lattice.moved(best, axis, stride))
        best = lattice.moved(best, axis, stride)
        if ahead is not None and ahead < NEAR_VERTEX and gain < SMALL_GAIN * lattice.least_gain:
            break
    return best


def _follow_valley(lattice: Lattice) -> None:
    """Where the data have blocks, the minimum may lie along a valley that no move of one penalty enters."""
    best = lattice.best
    while lattice.loss(ahead := lattice.shifted(best, VALLEY)) < lattice.loss(best) - lattice.least_gain:
        best = ahead


def _quadratic_terms(offsets: Array) -> Array:
    """In the penalties' square roots. In their logarithms, the loss is far steeper below its minimum than above."""
    first, second = (2 ** (offsets / OCTAVE / 2) - 1).T
    return np.column_stack([first, second, first**2, second**2, first * second])


def _most_promising(lattice: Lattice) -> Point:
    """Where a quadratic surface through the best point is least, close by. It is fitted mainly to the nearer points."""
    best = lattice.best
    offsets, rises = np.subtract(list(lattice.seen), best), np.array(list(lattice.seen.values())) - lattice.loss(best)
    known = np.isfinite(rises)
    weights = (1 + ((offsets[known] / QUICK_STRIDES) ** 2).sum(axis=1)) ** -NEARNESS
    terms = _quadratic_terms(offsets[known]) * weights[:, None]
    surface = np.linalg.lstsq(terms, rises[known] * weights, rcond=None)[0]
    gains = -_quadratic_terms(CLOSE_BY) @ surface
    if gains.max() <= PROMISED_GAIN * lattice.least_gain:
        return best
    return lattice.shifted(best, CLOSE_BY[gains.argmax()].tolist())


def quick(lattice: Lattice) -> None:
    """Descend along each axis, look down the valley, and try the points that a surface through all of them favours.

    One penalty can stand in for the other, so the turns go on for as long as they lead far.
    """
    best = lattice.start
    for turn in range(MOST_TURNS):
        axis, start = (1 + turn) % 2, best
        best = _descend(lattice, start, axis, -QUICK_STRIDES[axis])
        if turn > 0 and abs(best[axis] - start[axis]) <= QUICK_STRIDES[axis]:
            break
    _follow_valley(lattice)
    for _attempt in range(SURFACE_TRIES if np.isfinite(lattice.loss(lattice.best)) else 0):
        point = _most_promising(lattice)
        if point in lattice.seen:
            break
        lattice.loss(point)
