"""Summaries: what they say, and how each format writes it. They load on first use, since statsmodels is slow to."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
