"""A compass search for the least of a smooth function of two penalties."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Array

Point = tuple[int, int]
OCTAVE = 4  # positions on an automatic axis for each doubling
REACH = 14  # doublings to either side of its start


@dataclass(frozen=True, eq=False)
class Axis:
    """The values that a penalty may take, where to start among them, and the coarse and the fine stride."""

    values: Array
    start: int
    strides: tuple[int, int]

    @classmethod
    def around(cls, guess: float, given: Array | None) -> Axis:
        if given is not None:
            return cls(given, int(np.abs(np.log((given + 1e-3 * guess) / guess)).argmin()), (1, 1))
        return cls(
            guess * 2 ** np.linspace(-REACH, REACH, 2 * REACH * OCTAVE + 1), REACH * OCTAVE, (OCTAVE, OCTAVE // 2)
        )


def _moved(point: Point, axis: int, by: int, axes: tuple[Axis, Axis]) -> Point:
    position = min(max(point[axis] + by, 0), len(axes[axis].values) - 1)
    return (position, point[1]) if axis == 0 else (point[0], position)


def minimize(loss: Callable[[Point], float], axes: tuple[Axis, Axis], least_gain: float) -> dict[Point, float]:
    """Step along one axis at a time while that gains at least ``least_gain``. Returns the loss at each point tried."""
    best = (axes[0].start, axes[1].start)
    seen = {best: loss(best)}
    for level in range(2):
        stalled, axis = 0, 0
        while stalled < 2:
            start, stride = best, axes[axis].strides[level]
            # Try first the side that looks lower from the coarser points.
            sides = sorted((stride, -stride), key=lambda by: seen.get(_moved(start, axis, 2 * by, axes), np.inf))
            for by in sides:
                while True:
                    if (point := _moved(best, axis, by, axes)) not in seen:
                        seen[point] = loss(point)
                    if not seen[point] < seen[best] - least_gain:
                        break
                    best = point
                if best != start:
                    break
            stalled, axis = 1 if best != start else stalled + 1, 1 - axis
    return seen
