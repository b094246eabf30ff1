"""The covariance matrix of some rows: Pearson's, by EM under gaps, from ranks, or polychoric."""
