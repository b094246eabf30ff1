from collections.abc import Callable

from ..._runtime.arrays import Array

def scaled_lasso(R: Array, penalty: float, callback: Callable[[int], None] | None = None) -> Array: ...
def given_neighbours(
    R: Array, slopes: Array, penalty: float, callback: Callable[[int], None] | None = None
) -> tuple[Array, Array, Array]: ...
