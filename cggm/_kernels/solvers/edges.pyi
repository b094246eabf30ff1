from ..._runtime.arrays import Array
from .blocks import Blocks

class Edges:
    def __init__(self, blocks: Blocks, head: Array, tail: Array, weight: Array) -> None: ...
    @property
    def count(self) -> int: ...
