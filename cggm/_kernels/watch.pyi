from collections.abc import Callable

class Watch:
    def __init__(self, callback: Callable[[int], None] | None = None) -> None: ...
