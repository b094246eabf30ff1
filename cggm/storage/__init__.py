"""Saved results: a zip archive of JSON and plain NumPy arrays. Nothing is pickled, so loading runs no code."""

from .archive import load as load
from .archive import save as save
