from collections.abc import Callable

from .solver import Solver
from .state import State

class Cyclic(Solver):
    def __init__(
        self,
        state: State,
        tol: float,
        maxiter: int,
        fusion_distance: float,
        callback: Callable[[int], None] | None = None,
    ) -> None: ...
