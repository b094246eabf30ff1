"""Procedures built on the fits: tests of links and of groups, the bootstrap, rolling windows and partial pooling."""
