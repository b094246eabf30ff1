from ..._runtime.arrays import Array

class Spectral:
    def __init__(self, vectors: Array, anchored: bool) -> None: ...
