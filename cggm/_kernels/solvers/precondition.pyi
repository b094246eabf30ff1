from .likelihood import Likelihood

class Preconditioner:
    def __init__(self, likelihood: Likelihood) -> None: ...
