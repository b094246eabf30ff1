from ..watch import Watch
from .likelihood import Likelihood

class Direction:
    def __init__(self, likelihood: Likelihood, watch: Watch) -> None: ...
