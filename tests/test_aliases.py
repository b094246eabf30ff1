"""Every name stays importable from the module that held it in version 0.2."""

from importlib import import_module

import pytest

import cggm

HOMES = {
    "model": ["CGGM", "clustering_weights", "sparsity_weights"],
    "cv_results": ["CVResults"],
    "exceptions": ["DataWarning", "GridWarning", "NoEstimateError", "TooLargeError"],
    "results": ["FitResults"],
    "path": ["PathResults"],
    "penalized": ["PenalizedResults"],
    "stability": ["StabilityResults"],
    "structure": ["StructureResults"],
    "comparison": ["compare"],
    "storage": ["load"],
    "reading": ["read_table"],
    "storage.archive": ["load"],
    "reading.table": ["read_table"],
}


@pytest.mark.parametrize("module", HOMES)
def test_old_imports_work(module):
    for name in HOMES[module]:
        assert getattr(import_module(f"cggm.{module}"), name) is getattr(cggm, name)
