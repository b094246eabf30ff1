from collections.abc import Callable

from ..._runtime.arrays import Array
from .newton import Newton

class Refit(Newton):
    def __init__(
        self,
        S: Array,
        covariance: bool,
        dof: float,
        tol: float,
        maxiter: int,
        callback: Callable[[int], None] | None = None,
    ) -> None: ...
    def fit(self, labels: Array, values: Array, threshold: float = 0, debias: bool = False) -> tuple[Array, bool]: ...
    def score(
        self, S_test: Array, labels: Array, values: Array, refit: bool, threshold: float, debias: bool
    ) -> Array: ...
