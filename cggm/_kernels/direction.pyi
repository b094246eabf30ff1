from .likelihood import Likelihood
from .watch import Watch

class Direction:
    def __init__(self, likelihood: Likelihood, watch: Watch) -> None: ...
