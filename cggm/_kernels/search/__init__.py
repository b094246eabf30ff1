"""Searches on a correlation matrix: for signs, for clusters, and for the neighbours of each variable."""
