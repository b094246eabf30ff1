"""ADMM, which solves the penalised problem to a few digits for scores and starting values."""
