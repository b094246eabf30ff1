"""Cython kernels. They see arrays, never pandas, and release the GIL."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
