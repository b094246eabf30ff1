from collections.abc import Callable

from ..._runtime.arrays import Array

ROW_PADDING: int

def admm(
    problem: Array,
    head: Array,
    tail: Array,
    pull: Array,
    lambda_s: float,
    state: Array,
    rho: float,
    tol: float,
    maxiter: int,
    passes: int,
    mix_below: float,
    callback: Callable[[int], None] | None = None,
) -> tuple[Array, float, int, float]: ...
