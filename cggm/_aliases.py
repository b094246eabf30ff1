"""Keeps imports from the modules of earlier versions working, such as ``from cggm.path import PathResults``."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "cggm.comparison": "cggm.results.comparison",
    "cggm.cv_results": "cggm.results.cv",
    "cggm.estimation.ratio": "cggm.inference.likelihood_ratio",
    "cggm.model": "cggm.models.single",
    "cggm.path": "cggm.results.path",
    "cggm.penalized": "cggm.results.penalized",
    "cggm.stability": "cggm.results.stability",
    "cggm.storage": "cggm.results.loading",
    "cggm.storage.archive": "cggm.results.loading",
    "cggm.structure": "cggm.results.structure",
}


class _Finder:
    """Makes an old module from the names of the new one, when it is first imported."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=name == "cggm.storage") if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(import_module(MOVED[module.__name__]))
        vars(module).update({name: value for name, value in names.items() if not name.startswith("_")})


def install() -> None:
    sys.meta_path.append(_Finder())
