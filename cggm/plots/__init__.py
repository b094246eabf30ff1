"""Pictures. This package is imported on first use, so matplotlib stays optional."""

from importlib.util import find_spec

if find_spec("matplotlib") is None:
    raise ImportError("Plots need matplotlib. Install it with `pip install matplotlib`.")
