"""Saved results: a zip archive of JSON and plain NumPy arrays. Nothing is pickled, so loading runs no code."""

from .container import load as load
from .container import save as save
