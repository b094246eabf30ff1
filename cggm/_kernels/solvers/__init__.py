"""The exact solvers of the penalised problem: the block updates, the fusion checks, the path and the refit."""
