from ..._runtime.arrays import Array

class Forces:
    def __init__(self, head: Array, tail: Array, pull: Array, p: int, ld: int) -> None: ...
