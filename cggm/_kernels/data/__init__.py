"""Kernels that work on the rows: rank and polychoric correlations, missing cells, and GARCH."""
