"""Compile the Cython kernels. Everything else is declared in pyproject.toml."""

import os
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from scipy.linalg import cython_blas
from setuptools import Extension, setup

KERNELS = Path("cggm", "_kernels")
CHECKED = os.environ.get("CGGM_CHECKED_BUILD") == "1"
# One wheel then serves Python 3.11 and all later ones. Free-threaded builds have no stable ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")
# The kernels of ADMM may add in any order, which lets a sum be vectorised. Newton's method or a duality gap checks
# their results.
REORDERED_SUMS = {"admm.forces", "admm.rough", "admm.spectral"}
any_order = [] if sys.platform == "win32" else ["-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]

if sys.platform == "win32":
    compile_flags, link_flags = ["/O2"], []
elif CHECKED:
    compile_flags, link_flags = ["-O1", "-g", "-fsanitize=address"], ["-fsanitize=address"]
else:
    compile_flags, link_flags = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-Wno-unused"], []


def require_32_bit_blas() -> None:
    """The kernels pass C ints to SciPy's BLAS and LAPACK. A SciPy built for 64-bit integers would misread them."""
    signature = repr(cython_blas.__pyx_capi__["ddot"])  # a capsule is named by its C signature
    if "(int *," not in signature:
        sys.exit(
            f"cggm needs a SciPy whose Cython BLAS takes 32-bit integers, as PyPI's does. This one has {signature}."
        )


def extension(name: str, sources: list[str]) -> Extension:
    return Extension(
        f"cggm._kernels.{name}",
        sources,
        include_dirs=[KERNELS.as_posix()],
        depends=[(KERNELS / "simd.h").as_posix()],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
        py_limited_api=STABLE_ABI,
        extra_compile_args=compile_flags + (any_order if name in REORDERED_SUMS else []),
        extra_link_args=link_flags,
    )


require_32_bit_blas()
kernels = [
    extension(".".join(source.relative_to(KERNELS).with_suffix("").parts), [source.as_posix()])
    for source in sorted(KERNELS.rglob("*.pyx"))
]
# Cython's code for memoryviews is larger than any kernel, so all share one copy of it.
shared = extension("_memoryviews", [])

setup(
    ext_modules=cythonize(
        [shared, *kernels],
        build_dir="build/checked" if CHECKED else "build/cython",
        shared_utility_qualified_name=shared.name,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "binding": False,
        },
    ),
    options={
        "build_ext": {"parallel": os.cpu_count()},
        "bdist_wheel": {"py_limited_api": "cp311"} if STABLE_ABI else {},
    },
)
