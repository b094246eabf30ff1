"""Compile the Cython kernels. Everything else is declared in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from scipy.linalg import cython_blas
from setuptools import Extension, setup

KERNELS = Path("cggm", "_kernels")
CHECKED = os.environ.get("CGGM_CHECKED_BUILD") == "1"

if sys.platform == "win32":
    compile_flags, link_flags = ["/O2"], []
elif CHECKED:
    compile_flags, link_flags = ["-O1", "-g", "-fsanitize=address"], ["-fsanitize=address"]
else:
    compile_flags, link_flags = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"], []


def require_32_bit_blas() -> None:
    """The kernels pass C ints to SciPy's BLAS and LAPACK. A SciPy built for 64-bit integers would misread them."""
    signature = repr(cython_blas.__pyx_capi__["ddot"])  # a capsule is named by its C signature
    if "(int *," not in signature:
        sys.exit(
            f"cggm needs a SciPy whose Cython BLAS takes 32-bit integers, as PyPI's does. This one has {signature}."
        )


require_32_bit_blas()
extensions = [
    Extension(
        f"cggm._kernels.{source.stem}",
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix()],
        depends=[(KERNELS / "simd.h").as_posix()],
        extra_compile_args=compile_flags,
        extra_link_args=link_flags,
    )
    for source in sorted(KERNELS.glob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
