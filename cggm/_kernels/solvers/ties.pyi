from .likelihood import Likelihood

class Ties:
    def __init__(self, likelihood: Likelihood) -> None: ...
