"""Procedures that repeat a fit or a statistic: the bootstrap, permutations, rolling windows and partial pooling."""
