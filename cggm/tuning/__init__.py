"""Chooses and checks settings on subsets of rows: folds, the search, the grid, criteria and the bootstrap."""
