"""Clusterpath Gaussian Graphical Modeling: precision and covariance matrices whose variables form clusters.

The method is due to Touw, Alfons, Groenen and Wilms (arXiv:2407.00644). Start with :class:`CGGM`.
"""

from importlib.util import find_spec

import lazy_loader

from . import _aliases
from ._runtime.version import __version__ as __version__

if find_spec("cggm._kernels.watch") is None:
    raise ImportError(
        f"cggm was imported from the source folder {__path__[0]}, whose kernels are not compiled. "
        "Start Python in another folder to use the installed package, or run `pip install -e .` in the checkout."
    )

# The public names are those in __init__.pyi. They load on first use, so that `cggm --help` does not wait for pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_aliases.install()
