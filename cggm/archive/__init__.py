"""Saved results: a zip archive of JSON and plain NumPy arrays. Nothing is pickled, so loading runs no code."""

from .container import read as read
from .container import write as write
